"""Measures the peak memory of ever longer runs. Writes reports/performance-streaming.md.

cargo build --release && python benches/studies/streaming.py
"""

import os
import subprocess
import tempfile
from pathlib import Path

from runs import JOSTLE, row, table, write_report

CASE = """
box = { size = [8, 8, 8] }
fluid = { viscosity = 1, density = 1, kT = 0.001 }
particles.bead = { radius = 1, count = 6, may_overlap = true }
navier-stokes.time_step = 0.5
run.method = "navier-stokes"
output.every_steps = 20

[measure]
every_steps = 1
flow = true
track = true
clusters = true
velocity_history = true
velocity_autocorrelation = true
pair_correlation = true
cross_diffusion = true
"""


def measured(steps: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.toml").write_text(CASE)
        command = [JOSTLE, "run", "case.toml", "--out", "run", "--threads", "1", f"--set=run.steps={steps}"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"the run of {steps} steps failed")
        run = Path(folder) / "run"
        tables = sum(path.stat().st_size for path in (run / "measures").iterdir())
        sizes = (1024 * usage.ru_maxrss, (run / "checkpoint").stat().st_size, (run / "report.html").stat().st_size)
    return row(f"{steps:,}", *(f"{size / 1e6:.2f}" for size in (*sizes, tables)))


if __name__ == "__main__":
    lines = [
        "Six particles in a small box, so that the measures count. Nine are sampled at every step, five of them with a",
        "row each time, and every 20th step is a frame. Sizes are in MB.",
        *table("Steps", "Peak memory", "Checkpoint", "Report", "Tables"),
        *(measured(steps) for steps in (10_000, 100_000, 1_000_000)),
    ]
    write_report("performance-streaming.md", "Memory and the length of a run", [lines])
