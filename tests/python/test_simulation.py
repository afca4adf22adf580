import gc
import multiprocessing
import os
import signal
import threading
import time

import jostle
import numpy as np
import pytest
from samples import GRIDS, METHODS, case_for, command

CELLS = {
    "box": {"size": [12, 9, 10], "z": "wall"},
    "fluid": {"viscosity": 0.2, "density": 1},
    "cells": {
        "drop": {
            "shape": {"sphere": {"radius": 1.5}},
            **{"shear_modulus": 0.01, "area_modulus": 0.02, "bending_modulus": 0.001},
            "positions": [[2, 2, 5], [8, 6, 5]],
        }
    },
    "particles": {"dot": {"radius": 0.2, "positions": [[6, 2, 5]]}},
    "lattice": {"spacing": 1},
    "run": {"method": "lattice", "steps": 10},
}


def stepped(case, steps=12, set=None):
    simulation = jostle.Simulation(case, set)
    simulation.step(steps)
    return simulation


@pytest.mark.parametrize("method", METHODS)
def test_a_callback_acts_as_the_same_formula_in_the_case(method):
    case = case_for(method)
    expected = stepped(case, set={"polymers.chain.force": ["0.01 * sin(z)", 0, "0.002 * t"]}).positions("chain")
    simulation = jostle.Simulation(case)
    simulation.set_forces(
        "chain",
        lambda now: [[0.01 * np.sin(z), 0, 0.002 * now.time] for z in now.positions("chain", wrapped=True)[:, 2]],
    )
    simulation.step(12)
    effect = abs(expected - stepped(case).positions("chain")).max()
    assert abs(simulation.positions("chain") - expected).max() < 1e-3 * effect


@pytest.mark.parametrize("method", METHODS[:3])
def test_torques_and_forces_on_bodies_act_as_those_of_the_case(method):
    expected = stepped(case_for(method), set={"bodies.rod.torque": [0, 0.01, 0.02], "bodies.rod.force": [0.03, 0, 0]})
    simulation = jostle.Simulation(case_for(method))
    simulation.set_torques("rod", [[0, 0.01, 0.02]])
    simulation.set_forces("rod", [[0.03, 0, 0]])
    simulation.step(12)
    assert np.allclose(simulation.orientations("rod"), expected.orientations("rod"), rtol=0, atol=1e-9)
    assert np.allclose(simulation.positions("rod"), expected.positions("rod"), rtol=0, atol=1e-9)
    with pytest.raises(jostle.InputError, match="`ball` does not rotate"):
        simulation.set_torques("ball", np.ones((5, 3)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("before", [0, 4])
def test_a_changed_simulation_resumes_to_the_same_bits(method, before):
    simulation = stepped(case_for(method), before)
    moved = simulation.positions("chain") + [31.3, 0, -2.2]
    simulation.set_positions("chain", moved)
    assert np.allclose(simulation.positions("chain"), moved, rtol=1e-14)
    if method in ("navier-stokes", "lattice"):
        simulation.set_field("velocity", simulation.field("velocity") + [0.01, 0, 0])
    simulation.set_forces("chain", np.full((6, 3), 1e-3))
    for _ in range(2):
        simulation.checkpoint("kept")
    resumed = jostle.Simulation.resume("kept")
    with pytest.raises(jostle.InputError, match="forces on `chain`"):
        resumed.step()
    resumed.set_forces("chain", np.full((6, 3), 1e-3))
    for each in (simulation, resumed):
        each.step(7)
    assert resumed.time == simulation.time and np.array_equal(resumed.positions("chain"), simulation.positions("chain"))
    assert abs(resumed.positions("chain") - moved).max() < 1
    assert "Simulation.resume" in command("run", "kept/case.toml", "--out", "kept", "--resume").stderr


@pytest.mark.parametrize("method", ["navier-stokes", "lattice"])
def test_a_shear_wave_that_is_set_decays_by_its_viscosity(method):
    box = {"size": [3, 40, 5], "origin": [0, -2, 1], "y": "wall"}
    grid = {"navier-stokes": {"time_step": 1, "cells": [3, 40, 5]}, "lattice": {"spacing": 1, "time_step": 1}}
    simulation = jostle.Simulation(
        {"box": box, "fluid": {"viscosity": 0.2, "density": 1}} | grid, {"run.method": method}
    )
    wave = np.zeros((3, 40, 5, 3))
    wave[..., 2] = 0.01 * np.sin(np.pi * (simulation.axes[1][:, None] + 2) / 40)
    simulation.set_field("velocity", wave)
    assert np.allclose(simulation.field("velocity"), wave, rtol=0, atol=1e-9)
    simulation.step(400)
    assert np.allclose(simulation.field("velocity"), wave * np.exp(-0.2 * 400 * (np.pi / 40) ** 2), rtol=0, atol=1e-5)


def test_a_misspelt_field_does_not_restart_the_averages():
    simulation = stepped(case_for("dpd"), 10)
    with pytest.raises(jostle.InputError, match="did you mean `density`"):
        simulation.field("densty")
    simulation.step(10)
    assert np.array_equal(simulation.field("density"), stepped(case_for("dpd"), 20).field("density"))


def test_a_solute_that_is_set_diffuses():
    solutes = {"dye": {"diffusivity": 0.5, "initial": 3}, "fast": {"diffusivity": 9, "steady": True, "decay": 1}}
    case = {"box": {"size": [30, 4, 6], "x": "wall"}, "fluid": {"viscosity": 1}, "solutes": solutes}
    simulation = jostle.Simulation(case | {"stokes": {"time_step": 0.5, "cells": [30, 4, 6]}})
    wave = np.cos(np.pi * simulation.axes[0] / 30)[:, None, None] * np.ones((30, 4, 6))
    simulation.set_field("dye", 1 + wave)
    simulation.step(200)
    assert np.allclose(simulation.field("dye"), 1 + wave * np.exp(-50 * (np.pi / 30) ** 2), rtol=0, atol=1e-3)
    for name, values, why in [
        ("fast", wave, "solved anew"),
        ("velocity", np.zeros((30, 4, 6, 3)), "follows from the forces"),
        ("pressure", wave, "no field that can be set"),
        ("dye", wave.T, r"expected the shape \(30, 4, 6\)"),
        ("dye", wave * np.nan, "not finite"),
    ]:
        with pytest.raises(jostle.InputError, match=why):
            simulation.set_field(name, values)


def test_cells_are_pushed_and_moved_but_not_into_anything():
    simulation, results = jostle.Simulation(CELLS), jostle.run(CELLS, set={"cells.drop.force": [0.01, 0, 0]})
    simulation.set_forces("drop", [[0.01, 0, 0]] * 2)
    simulation.step(10)
    assert np.allclose(simulation.vertices("drop"), results.trajectory.vertices("drop")[-1], rtol=0, atol=1e-6)
    for name, positions, why in [
        ("dot", [[14, 2, 5]], "would be inside"),
        ("drop", [[6, 2, 5], [8, 6, 5]], "would be inside"),
        ("drop", [[8, 7, 5], [8, 6, 5]], "would overlap"),
        ("drop", [[2, 2, 1], [8, 6, 5]], "goes through a wall"),
    ]:
        with pytest.raises(jostle.InputError, match=why):
            simulation.set_positions(name, positions)
    simulation.set_positions("drop", [[2, 6, 4], [8, 6, 5]])
    simulation.step(3)
    assert np.allclose(simulation.positions("drop"), [[2, 6, 4], [8, 6, 5]], atol=0.02)


def test_any_layout_of_an_array_is_the_same_array():
    simulation, places = jostle.Simulation(GRIDS), np.arange(15.0).reshape(5, 3) % 4 + 2.5
    unaligned = np.frombuffer(b" " + places.tobytes(), offset=1).reshape(5, 3)
    layouts = [places.tolist(), places.astype("f4"), np.asfortranarray(places), places.astype(">f8"), unaligned]
    for given in [*layouts, np.repeat(places, 2, axis=1)[:, ::2], places[::-1].copy()[::-1]]:
        simulation.step()
        simulation.set_positions("ball", given)
        assert np.array_equal(simulation.positions("ball"), places)
    simulation.set_orientations("rod", [[0, 0, 2, 0]])
    assert simulation.orientations("rod").tolist() == [[0, 0, 1, 0]]


@pytest.mark.parametrize("method", METHODS)
def test_what_is_refused_leaves_no_trace(method):
    simulation = stepped(case_for(method), 3)
    good = simulation.positions("chain")
    last_is = lambda row: [*(good[:-1] + 0.01), row]  # noqa: E731
    for bad in [good[1:], good.T, good.ravel(), last_is([np.nan, 1, 3]), last_is([1, 2]), good + 1j, "text"]:
        for call in (simulation.set_positions, simulation.set_forces):
            with pytest.raises(jostle.InputError):
                call("chain", bad)
        simulation.set_forces("chain", lambda _, bad=bad: bad)
        with pytest.raises(jostle.InputError):
            simulation.step()
    with pytest.raises(jostle.InputError, match=r"positions\[5\]: y = -3 is outside the wall"):
        simulation.set_positions("chain", last_is([1, -3, 3]))
    with pytest.raises(jostle.InputError, match="did you mean `chain`"):
        simulation.positions("chian")
    simulation.set_forces("chain", lambda now: now.step())
    with pytest.raises(jostle.InputError, match="cannot step"):
        simulation.step()
    simulation.set_forces("chain", lambda now: np.zeros((6, 3)) * (1 / (5 - now.steps_done)))
    with pytest.raises(ZeroDivisionError):
        simulation.step(9)
    simulation.set_forces("chain", None)
    simulation.step(7)
    assert np.array_equal(simulation.positions("chain"), stepped(case_for(method)).positions("chain"))


def test_a_step_that_failed_half_way_is_the_last():
    simulation = jostle.Simulation(GRIDS)
    simulation.set_forces("ball", np.full((5, 3), 1e9))
    with pytest.raises(jostle.RunError, match="unstable at step 1"):
        simulation.step()
    with pytest.raises(jostle.RunError, match="cannot go on"):
        simulation.checkpoint("kept")


def test_arrays_own_their_memory():
    simulation = stepped(GRIDS)
    arrays = [simulation.positions("ball"), simulation.orientations("rod"), simulation.field("velocity")]
    copies = [array.copy() for array in arrays]
    simulation.positions("ball")[:] = 0
    assert np.array_equal(simulation.positions("ball"), copies[0])
    simulation.step(5)
    del simulation
    gc.collect()
    stepped(GRIDS, 2)
    assert all(map(np.array_equal, arrays, copies))


def test_other_threads_run_during_the_steps_and_ctrl_c_ends_them():
    simulation, seen = jostle.Simulation(GRIDS), []

    def interrupt():
        time.sleep(0.3)
        with pytest.raises(jostle.RunError, match="another thread") as raised:
            for _ in range(3000):
                simulation.positions("ball")
                time.sleep(0.01)
        seen.append(raised)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.step(10**7)
    simulation.step()
    assert seen and np.array_equal(
        simulation.positions("ball"), stepped(GRIDS, simulation.steps_done).positions("ball")
    )


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_steps_on():
    simulation, context = stepped(GRIDS, 2), multiprocessing.get_context("fork")
    queue = context.Queue()
    context.Process(target=lambda: queue.put(simulation.step(10) or simulation.positions("ball")), daemon=True).start()
    assert np.array_equal(queue.get(timeout=60), stepped(GRIDS).positions("ball"))
