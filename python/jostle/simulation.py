"""A case that you step yourself."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .arrays import Array, flat, numbers, rows, thread_count, whole
from .cases import Case, FilePath, Settings, given
from .errors import InputError, warn

Callback = Callable[["Simulation"], ArrayLike]


class Simulation:
    """A case under any method, at time zero. It writes no frames and takes no measures, and has the same bits as a run.

    `case` is a path or a dictionary, and needs a time step but no length. `set` changes dotted keys. A `name` is that
    of a group of objects, of a polymer or of cells. Arrays are SI, or in the case's bare units, and are always copies.
    A call that is refused changes nothing.
    """

    def __init__(self, case: Case, set: Settings | None = None, *, threads: int | None = None) -> None:
        self._hold(_native.Simulation(given(case, set), thread_count(threads)))
        warn(self.warnings)

    def _hold(self, native: _native.Simulation) -> None:
        self._native = native
        # By name, and by whether they give torques.
        self._callbacks: dict[tuple[str, bool], Callback] = {}
        self._told: list[str] = []
        self._is_asking = False

    @classmethod
    def resume(cls, folder: FilePath, *, threads: int | None = None) -> Self:
        """Goes on from a folder that `checkpoint` or a run wrote. Set any forces and torques again before a step."""
        simulation = cls.__new__(cls)
        simulation._hold(_native.Simulation.resume(Path(folder), thread_count(threads)))
        return simulation

    def checkpoint(self, folder: FilePath) -> None:
        """Stores the state and the case. It replaces an earlier checkpoint of the same case there, and nothing else."""
        self._native.checkpoint(Path(folder))

    def step(self, steps: int = 1) -> None:
        """Takes so many steps. After Ctrl-C or an exception in a callback, it stands after the last whole one."""
        count = whole("steps", steps, 0, 2**63)
        if self._is_asking:
            raise InputError("a callback cannot step the simulation that calls it")
        if self._callbacks:
            for _ in range(count):
                self._ask_callbacks()
                self._native.step(1)
        else:
            self._native.step(count)
        for warning in self._native.reached():
            # Its counts grow with every step.
            if (kind := re.sub(r"[\d.]+ ?\S*", "", warning)) not in self._told:
                self._told.append(kind)
                warn([warning])

    def _ask_callbacks(self) -> None:
        self._is_asking = True
        try:
            for (name, are_torques), callback in list(self._callbacks.items()):
                self._load(name, are_torques, callback(self))
        finally:
            self._is_asking = False

    def _load(self, name: str, are_torques: bool, loads: ArrayLike) -> None:
        self._native.set_loads(name, are_torques, rows("torques" if are_torques else "forces", loads, 3))

    def _set_loads(self, name: str, are_torques: bool, loads: ArrayLike | Callback | None) -> None:
        if callable(loads):
            self._load(name, are_torques, np.zeros_like(self.positions(name)))
            self._callbacks[name, are_torques] = loads
            return
        if loads is None:
            self._native.set_loads(name, are_torques, None)
        else:
            self._load(name, are_torques, loads)
        self._callbacks.pop((name, are_torques), None)

    def set_forces(self, name: str, forces: ArrayLike | Callback | None) -> None:
        """Forces beyond the case's own, a row for each object or cell, until they are set anew or to None.

        A function is called with the simulation before each step, and returns that step's.
        """
        self._set_loads(name, False, forces)

    def set_torques(self, name: str, torques: ArrayLike | Callback | None) -> None:
        """As `set_forces`, for bodies and for particles with `rotates = true`."""
        self._set_loads(name, True, torques)

    @property
    def time(self) -> float:
        return self._native.clock()[0]

    @property
    def time_step(self) -> float:
        return self._native.clock()[1]

    @property
    def steps_done(self) -> int:
        return self._native.clock()[2]

    @property
    def names(self) -> list[str]:
        return self._native.names()

    @property
    def warnings(self) -> list[str]:
        """About the case, and about what its steps have reached so far."""
        return self._native.warnings()

    @property
    def axes(self) -> list[Array]:
        """The coordinates of the centres of the grid's cells along x, y and z."""
        return [np.array(axis) for axis in self._native.axes()]

    def positions(self, name: str, *, wrapped: bool = False) -> Array:
        """A row for each object, for each bead chain after chain, or for the centre of each cell."""
        return self._native.positions(name, wrapped).reshape(-1, 3)

    def set_positions(self, name: str, positions: ArrayLike) -> None:
        """They need not be wrapped. A cell keeps its shape, a trap its centre, and the fluid its flow."""
        self._native.set_positions(name, rows("positions", positions, 3))

    def orientations(self, name: str) -> Array:
        """A quaternion an object, with w first."""
        return self._native.orientations(name).reshape(-1, 4)

    def set_orientations(self, name: str, orientations: ArrayLike) -> None:
        """Quaternions with w first, at any length."""
        self._native.set_orientations(name, rows("orientations", orientations, 4))

    def vertices(self, name: str) -> Array:
        """By cell, vertex and axis. They are not wrapped."""
        cells, values = self._native.vertices(name)
        return values.reshape(cells, -1, 3)

    def _shape(self, field: str) -> tuple[int, ...]:
        return (*map(len, self._native.axes()), *([3] if field == "velocity" else []))

    def field(self, name: str) -> Array:
        """`velocity`, `pressure`, `solid`, a solute or one of `dpd`'s, at the `axes`: by x, y, z and any component.

        Under `dpd` it is an average over the time since a field was last read.
        """
        nx, ny, nz, *components = self._shape(name)
        return self._native.field(name).reshape(nz, ny, nx, *components).swapaxes(0, 2)

    def set_field(self, name: str, values: ArrayLike) -> None:
        """Sets a transient solute, or the `velocity` under `navier-stokes` and `lattice`."""
        array = numbers(name, values)
        if array.shape != self._shape(name):
            raise InputError(f"{name}: expected the shape {self._shape(name)}, but it is {array.shape}")
        self._native.set_field(name, flat(array.swapaxes(0, 2)))

    def __repr__(self) -> str:
        return f"<Simulation of {', '.join(self.names) or 'a fluid'} at time {self.time:.6g}>"
