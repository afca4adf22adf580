import json
import re
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import jostle
import numpy as np
import pytest
from samples import METHODS, ROOT, case_for, command

PROGRAM = Path(sysconfig.get_path("scripts"), "jostle")
SI = {
    "title": 'A "title" </iframe> with µ and \\',
    "box": {"size": jostle.quantity([9, 7, 11], "um"), "origin": ("-3 um", 0, "1 um")},
    "fluid": {"viscosity": "0.93 mPa s", "temperature": "301 K"},
    "particles": {"=a.b": {"radius": "0.4 um", "count": np.int64(30), "force": [0, 0, "2 pN"], "rotates": np.True_}},
    "stokes": {"time_step": "1 ms"},
    "run": {"steps": 50},
    "output": {"every_steps": 4},
}


@pytest.mark.parametrize("method", METHODS)
def test_python_and_the_command_line_give_the_same_bits(method):
    results = jostle.run(case_for(method), "python", {"output.trajectory": ["gsd", "clones"]}, threads=3)
    assert command("run", "python/case.toml", "--out", "shell", "--threads", 1).returncode == 0
    files = [path.relative_to("python") for path in Path("python").rglob("*") if path.suffix in (".gsd", ".csv")]
    assert len(files) > 3
    assert all(("python" / file).read_bytes() == ("shell" / file).read_bytes() for file in files)
    assert results.summary["results"] == jostle.Results("shell").summary["results"]
    simulation = jostle.Simulation(case_for(method))
    for steps in (5, 0, 7):
        simulation.step(steps)
        simulation.field("velocity")
        simulation.set_positions("chain", simulation.positions("chain"))
    last = Path("shell/trajectory.chain.clones").read_text().splitlines()[-6:]
    assert np.array_equal(simulation.positions("chain"), np.loadtxt(last)[:, :3])


def test_results_tables_and_trajectories_are_si_arrays():
    results, simulation = jostle.run(SI, set={"fluid.balance_net_force": True}), jostle.Simulation(SI)
    frames = results.trajectory
    assert np.allclose(frames.times, [*np.arange(0, 50, 4) * 1e-3, 0.05])
    assert np.allclose(frames.positions("=a.b")[0], simulation.positions("=a.b"), rtol=0, atol=1e-12)
    simulation.step(50)
    assert np.ptp(simulation.positions("=a.b") - simulation.positions("=a.b", wrapped=True)) > 1e-5
    assert np.allclose(frames.positions("=a.b")[-1], simulation.positions("=a.b"), rtol=0, atol=1e-12)
    assert np.allclose(frames.orientations("=a.b")[-1], simulation.orientations("=a.b"), atol=1e-6)
    moves = np.diff(frames.positions("=a.b")[:-1], axis=0)
    assert results["=a.b.velocity_z"].value == pytest.approx(moves[..., 2].mean() / 4e-3, rel=1e-5)
    msd = next(table for name, table in results.tables.items() if "_msd" in name and "angular" not in name)
    assert msd["x"][0] == pytest.approx((moves[..., 0] ** 2).mean(), rel=1e-4, abs=0) and msd.units["lag"] == "s"
    assert results._repr_html_().count("</iframe>") == 1 and "velocity_z" in repr(results)
    with pytest.raises(KeyError, match="did you mean =a.b.diffusion"):
        results["=a.b.difusion"]


def test_no_run_is_replaced_unasked():
    assert [jostle.run(SI).folder.name for _ in range(2)] == ["case", "case-2"]
    with pytest.raises(jostle.InputError, match="holds an earlier run"):
        jostle.run(SI, "out/case")
    assert jostle.run(SI, set={"run.steps": 60}, resume=True).summary["steps"] == 60
    with pytest.raises(jostle.InputError, match="holds a run"):
        jostle.Simulation(SI).checkpoint("out/case")
    assert jostle.Simulation.resume("out/case").steps_done == 60


def test_errors_and_warnings_have_the_messages_of_the_command_line():
    for name in ("sweep-misspelt-key", "sweep-uneven"):
        path = ROOT / "tests" / "bad" / f"{name}.toml"
        with pytest.raises(jostle.InputError) as raised:
            jostle.run(path)
        assert command("run", path).stderr == f"error: {raised.value}\n"
    with pytest.raises(ValueError, match="did you mean `viscosity`"):
        jostle.run(SI | {"fluid": {"viscosty": 1}})
    with pytest.raises(jostle.InputError, match="fluid.kT: .* not NoneType"):
        jostle.run(SI | {"fluid": {"kT": None}})
    with pytest.raises(jostle.RunError, match="unstable at step 1"):
        jostle.run(SI, set={"stokes.time_step": "10 s"})
    with pytest.warns(jostle.JostleWarning, match="can overlap"):
        jostle.run(SI)


def test_sweeps_and_comparisons_give_one_table():
    swept = jostle.run(SI | {"sweep": {"fluid.viscosity": ["1 cP", "2 cP"], "replicas": 2}})
    table = swept.tables["results"]
    assert table["fluid.viscosity"].tolist() == [1e-3, 2e-3] and len(swept.runs) == 4
    assert table["=a.b.velocity_z"][0] / table["=a.b.velocity_z"][1] == pytest.approx(2, rel=0.1)
    assert jostle.compare(case_for("stokes"), METHODS[:2]).tables["results"]["method"].tolist() == METHODS[:2]


def interrupted(arguments):
    """Sends Ctrl-C once the run has frames."""
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not Path("long/trajectory.gsd").exists():
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    try:
        return process.communicate(timeout=60)[1], process.returncode
    finally:
        process.kill()


def test_ctrl_c_leaves_a_checkpoint_from_python_and_from_the_wheels_command():
    subprocess.run([PROGRAM, "new", "sedimented-layer", "layer"], check=True)
    told, status = interrupted([PROGRAM, "run", "layer/case.toml", "--out", "long", "--set", "run.steps=10000000"])
    assert status == 130 and "with a checkpoint" in told and "Traceback" not in told
    Path("long").rename("first")
    code = "import jostle; jostle.run('layer/case.toml', 'long', {'run.steps': 10**7})"
    told, _ = interrupted([sys.executable, "-c", code])
    assert "KeyboardInterrupt" in told and "resume=True" in told
    assert jostle.Simulation.resume("long").steps_done == int(re.search(r"after step (\d+)", told)[1])
    assert subprocess.run([PROGRAM, "run", "none.toml"], capture_output=True).returncode == 2


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_of_the_docs_run(page):
    subprocess.run([PROGRAM, "new", "sedimented-layer"], check=True)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S), {}
    exec("\n".join(blocks), names)
    assert names["simulation"].steps_done == 100


def test_the_stubs_are_those_of_the_native_module():
    assert (
        subprocess.run([sys.executable, "-m", "mypy.stubtest", "--ignore-missing-stub", "jostle._native"]).returncode
        == 0
    )
    assert json.dumps(jostle.__version__) in (ROOT / "Cargo.toml").read_text()
