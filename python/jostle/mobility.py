"""The hydrodynamic mobility, for integrators of your own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .arrays import Array, rows, thread_count
from .cases import Case, Settings, given
from .errors import InputError, warn

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Quantity = float | str


class Motions(NamedTuple):
    """A row an object. The spin of one that does not rotate is zero."""

    velocities: Array
    spins: Array


def motions(pair: tuple[Array, Array]) -> Motions:
    return Motions(pair[0].reshape(-1, 3), pair[1].reshape(-1, 3))


class Mobility:
    """The matrix M that takes forces and torques to velocities and spins, for any number of blobs or rigid bodies.

    A step of Brownian dynamics moves them by `dt * (apply(F) + kT * drift()) + sqrt(2 * kT * dt) * sample_noise()`.

    The arguments are keys of a case, as numbers in any consistent units, or as text with units for arrays in SI.
    `boundaries` has an entry for x, y and z, or one for all: `"periodic"`, `"wall"`, `"free-slip"`, or a low and a high
    side, as in `("wall", "open")`. `radius` is that of a blob. With a `shape`, as in `{"sphere": {"radius": 1}}`, the
    objects are rigid bodies, and `radius` is their `blob_radius`. `solids` maps names to solids. `rotates=False` spares
    blobs the work for spins. `seed` addresses the random numbers.
    """

    def __init__(
        self,
        size: Sequence[Quantity] | Array,
        boundaries: str | Sequence[str | Sequence[str]],
        viscosity: Quantity,
        radius: Quantity | None = None,
        *,
        shape: Mapping[str, Any] | None = None,
        origin: Sequence[Quantity] | Array | None = None,
        solids: Mapping[str, Any] | None = None,
        rotates: bool = True,
        kernel: str | None = None,
        cells: Sequence[int] | None = None,
        tolerance: float | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        def table(**entries: Any) -> dict[str, Any]:
            return {name: value for name, value in entries.items() if value is not None}

        sides = [boundaries] * 3 if isinstance(boundaries, str) else list(boundaries)
        if len(sides) != 3:
            raise InputError("boundaries: expected one entry for all axes, or one each for x, y and z")
        if shape is not None and not rotates:
            raise InputError("rotates: a body always does")
        case = table(
            box=table(size=size, origin=origin, x=sides[0], y=sides[1], z=sides[2]),
            solids=solids,
            fluid=table(viscosity=viscosity),
            particles={"blob": table(radius=radius, rotates=rotates, count=1)} if shape is None else None,
            bodies=None if shape is None else {"body": table(shape=shape, blob_radius=radius, count=1)},
            stokes=table(kernel=kernel, cells=cells, tolerance=tolerance),
            run=table(seed=seed),
        )
        self._native = _native.Mobility(given(case, None), False, thread_count(threads))
        warn(self._native.warnings())

    @classmethod
    def from_case(cls, case: Case, set: Settings | None = None, *, threads: int | None = None) -> Self:
        """That of a `stokes` case, at its starting positions. Rows are its particles, then its beads, then its bodies.

        Its forces, potentials, slips and temperature play no part. Objects whose motion it prescribes are at rest.
        """
        mobility = cls.__new__(cls)
        mobility._native = _native.Mobility(given(case, set), True, thread_count(threads))
        warn(mobility._native.warnings())
        return mobility

    @property
    def count(self) -> int:
        """The number of objects."""
        return self._native.count()

    def set_positions(self, positions: ArrayLike, orientations: ArrayLike | None = None) -> None:
        """They need not be wrapped. Orientations are quaternions with w first; without them objects keep theirs."""
        turns = None if orientations is None else rows("orientations", orientations, 4)
        self._native.set_positions(rows("positions", positions, 3), turns)

    def apply(self, forces: ArrayLike | None = None, torques: ArrayLike | None = None) -> Motions:
        """M times the forces and the torques. Those that are not given are zero."""
        linear = np.zeros(3 * self.count) if forces is None else rows("forces", forces, 3)
        return motions(self._native.apply(linear, None if torques is None else rows("torques", torques, 3)))

    def sample_noise(self) -> Motions:
        """A Gaussian draw of mean zero and covariance M. It costs about as much as `apply`."""
        return motions(self._native.sample_noise())

    def drift(self) -> Motions:
        """A draw whose mean is the divergence of M, which times kT is the thermal drift. It costs two of `apply`."""
        return motions(self._native.drift())

    def as_linear_operator(self, *, torques: bool = False) -> "LinearOperator":
        """M for scipy's solvers, at the latest positions. An object has 3 entries in turn, or with `torques` 6."""
        from scipy.sparse.linalg import LinearOperator

        width = 6 if torques else 3

        def product(vector: Array) -> Array:
            loads = np.asarray(vector).reshape(-1, width)
            found = self.apply(loads[:, :3], loads[:, 3:] if torques else None)
            return (np.hstack(found) if torques else found.velocities).ravel()

        if self.count == 0:
            raise InputError("there are no positions yet\n  help: call `set_positions` first")
        return LinearOperator((width * self.count,) * 2, matvec=product, rmatvec=product, dtype=np.float64)
