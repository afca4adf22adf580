import json
from pathlib import Path

import jostle
import numpy as np
import pytest
from samples import command
from scipy.sparse.linalg import cg
from scipy.spatial.transform import Rotation

FLOOR = ("periodic", "periodic", ("wall", "open"))
BENT = {"blobs": [[0, 0, 0], [1.6, 0, 0], [0, 1.6, 0]]}
POST = {"post": {"cylinder": {"axis": "z", "center": [0, 0, 0], "radius": 1.4}}}
GEOMETRIES = {
    "periodic": {"boundaries": "periodic"},
    "floor": {"boundaries": FLOOR},
    "slit": {"boundaries": ("wall", "periodic", "periodic")},
    "duct": {"boundaries": ("periodic", "wall", ("wall", "free-slip"))},
    "post": {"boundaries": "periodic", "solids": POST},
    "dry": {"boundaries": FLOOR, "cells": (6, 5, 5)},
    "bodies": {"boundaries": FLOOR, "shape": BENT},
}
PLACES, TURNS = np.array([[2.1, 2.4, 1.2], [4.6, 3.3, 2.9]]), np.array([[1, 0.1, 0, 0.2], [0.5, 0.3, -0.2, 0.6]])


def placed(geometry, **more):
    mobility = jostle.Mobility((9, 7, 8), viscosity=0.7, radius=0.8, threads=1, **GEOMETRIES[geometry], **more)
    mobility.set_positions(PLACES, TURNS)
    return mobility


def matrix(mobility):
    return mobility.as_linear_operator(torques=True) @ np.eye(6 * mobility.count)


def draws(draw, count):
    return np.array([np.hstack(draw()).ravel() for _ in range(count)])


def test_one_blob_has_the_mobility_of_stokes_and_hasimoto_in_si():
    mobility = jostle.Mobility(["10 um"] * 3, "periodic", "0.93 cP", "333 nm")
    mobility.set_positions(np.random.default_rng(1).uniform(0, 1e-5, (7, 3)))
    mobility.set_positions([[-3e-6, 1e-5, 0]])
    velocities, spins = mobility.apply([[0, 1e-12, 0]], [[1e-18, 0, 0]])
    assert velocities[0, 1] == pytest.approx(1e-12 * (1 - 2.837297 * 0.0333) / (6 * np.pi * 0.93e-3 * 333e-9), rel=0.02)
    assert spins[0, 0] == pytest.approx(1e-18 / (8 * np.pi * 0.93e-3 * 333e-9**3), rel=0.05)


def test_the_matrix_is_that_of_the_command_line():
    Path("a.toml").write_text("""
        box = { size = [9, 7, 8], x = "wall" }
        fluid.viscosity = 1
        particles.ball = { radius = 0.5, count = 1, rotates = true }
        particles.stuck = { radius = 0.8, count = 1, fixed = true, rotates = true }
        bodies.rod = { shape.rod = { length = 3, radius = 0.8, blobs = 2 }, count = 1 }
    """)
    expected = json.loads(command("mobility", "a.toml", "--json", "--matrix").stdout)["matrix"]
    assert np.array_equal(matrix(jostle.Mobility.from_case("a.toml")), expected)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_the_noise_has_the_covariance_of_the_mobility(geometry):
    mobility, count = placed(geometry, seed=3), 1500
    exact = matrix(mobility)
    assert np.allclose(exact, exact.T, rtol=0, atol=1e-5 * exact.max())
    white = np.linalg.solve(np.linalg.cholesky(exact), draws(mobility.sample_noise, count).T)

    def worst(white):
        """In standard errors: of any entry of the covariance, and of its trace."""
        misses = white @ white.T / count - np.eye(12)
        return max(abs(misses / np.sqrt((1 + np.eye(12)) / count)).max(), abs(misses.trace()) / np.sqrt(24 / count))

    assert worst(white) < 4 < worst(1.05 * white)


@pytest.mark.parametrize("geometry", ["slit", "floor", "bodies"])
def test_the_mean_drift_is_the_divergence_of_the_mobility(geometry):
    mobility, h = placed(geometry, tolerance=1e-9), 1e-3
    found, expected = draws(mobility.drift, 1500), np.zeros(12)
    for at, unit in enumerate(np.eye(12).reshape(12, 2, 6)):
        for move in (h, -h):
            turns = Rotation.from_rotvec(move * unit[:, 3:]) * Rotation.from_quat(TURNS, scalar_first=True)
            mobility.set_positions(PLACES + move * unit[:, :3], turns.as_quat(scalar_first=True))
            expected += matrix(mobility)[:, at] / (2 * move)
    errors = found.std(axis=0) / np.sqrt(len(found))
    assert abs((found.mean(axis=0) - expected) / errors).max() < 4 and abs(expected / errors).max() > 8


def mean_height(drifts):
    """Blobs that pass through each other settle on a soft floor. Returns the error too."""
    mobility = jostle.Mobility((16, 16, 8), FLOOR, viscosity=1, radius=1, rotates=False, seed=1, threads=1)
    x, kT, dt, heights = np.random.default_rng(1).uniform((0, 0, 1), (16, 16, 3), (150, 3)), 1.0, 0.25, []
    for _ in range(8500):
        mobility.set_positions(x)
        forces = np.outer(8 * np.maximum(1.5 - x[:, 2], 0) - 2, (0, 0, 1))
        x = x + dt * (mobility.apply(forces).velocities + drifts * kT * mobility.drift().velocities)
        x += np.sqrt(2 * kT * dt) * mobility.sample_noise().velocities
        x[:, 2] = abs(x[:, 2])
        heights.append(x[:, 2].mean())
    blocks = np.reshape(heights[500:], (20, -1)).mean(axis=1)
    return blocks.mean(), blocks.std(ddof=1) / np.sqrt(20)


def test_a_brownian_integrator_finds_boltzmanns_distribution_only_with_the_drift():
    z = np.linspace(0, 20, 20001)
    expected = np.average(z, weights=np.exp(-4 * np.maximum(1.5 - z, 0) ** 2 - 2 * z))
    (right, error), (wrong, _) = mean_height(drifts=1), mean_height(drifts=0)
    print(f"mean height {right:.4f} ± {error:.4f}, and {wrong:.4f} without the drift; Boltzmann's is {expected:.4f}")
    assert abs(right - expected) < 3 * error < 0.02 * expected and abs(wrong - expected) > 8 * error


def test_scipy_finds_the_forces_for_given_velocities():
    mobility, wanted = placed("floor"), np.arange(6.0)
    forces, status = cg(mobility.as_linear_operator(), wanted, rtol=1e-10)
    assert status == 0 and np.allclose(mobility.apply(forces.reshape(2, 3)).velocities.ravel(), wanted, atol=1e-8)


def test_what_is_refused_leaves_the_mobility_as_it_was():
    with pytest.raises(jostle.InputError, match="no positions yet"):
        jostle.Mobility((9, 7, 8), "periodic", 1, 1).sample_noise()
    with pytest.raises(jostle.InputError, match="did you mean `wall`"):
        jostle.Mobility((9, 7, 8), "walls", 1, 1)
    mobility = placed("floor", rotates=False)
    before = mobility.apply(PLACES)
    for call, why in [
        (lambda: mobility.set_positions([[1, 1, 1], [1, 1, -1], [1, 1, 1]]), r"positions\[1\]: z = -1 is outside"),
        (lambda: mobility.set_positions([[1, 1, 1], [1, np.inf, 1]]), "not finite"),
        (lambda: mobility.set_positions([[1, 1, 1], [1, 1, 1e300]]), "box lengths"),
        (lambda: mobility.set_positions(np.zeros((0, 3))), "there are none"),
        (lambda: mobility.set_positions(PLACES + 1, 0 * TURNS), "no orientation"),
        (lambda: mobility.apply(PLACES[:1]), "expected 2 rows"),
        (lambda: mobility.apply(PLACES * np.nan), "not finite"),
        (lambda: mobility.apply(PLACES, PLACES), "does not rotate"),
    ]:
        with pytest.raises(jostle.InputError, match=why):
            call()
    assert np.array_equal(mobility.apply(PLACES), before)
