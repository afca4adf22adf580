"""Times dissipative particles beside LAMMPS' `pair_style dpd`, and writes reports/performance-dpd.md.

cargo build --release && pip install lammps mpich && python benches/peers/dpd_speed.py
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from common import THREADS, keep_headline, processor, run_jostle, write_report

ROUNDS = 5
PARTICLES = 28800
LAMMPS = f"""
    units lj
    comm_modify vel yes
    region box block 0 30 0 5 0 24
    create_box 1 box
    create_atoms 1 random {PARTICLES} 1 box
    mass 1 1
    velocity all create 1 2
    pair_style dpd 1 1 3
    pair_coeff 1 1 9.375 4.5
    neighbor 0.3 bin
    timestep 0.01
    fix 1 all nve
    run 100
    run 200
"""


def lammps() -> float:
    """Seconds a particle and step, on as many ranks as we have threads."""
    tools = Path(sys.executable).parent
    environment = os.environ | {"LD_LIBRARY_PATH": str(tools.parent / "lib"), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(LAMMPS)
        command = [str(tools / "mpiexec"), "-n", str(THREADS), str(tools / "lmp"), "-in", "in"]
        printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    seconds, steps = re.findall(rf"Loop time of (\S+) on {THREADS} procs for (\d+) steps", printed)[-1]
    return float(seconds) / int(steps) / PARTICLES


def case(size: list[int], steps: int) -> str:
    return f"""
        box.size = {size}
        fluid.kT = 1
        dpd = {{ number_density = 8, repulsion = 9.375, friction = 4.5, time_step = 0.01 }}
        run = {{ method = "dpd", steps = {steps} }}
        output.every_steps = {steps}
    """


def jostle(size: list[int], steps: int, more: str = "") -> tuple[float, float]:
    """Seconds a particle and step, and the peak memory a particle."""
    seconds, count, memory = run_jostle(case(size, steps) + more)
    return seconds / count, memory / count


def main() -> None:
    walls = 'box.z = "wall"\n'
    small = {
        "Periodic, 30 x 5 x 24": ([30, 5, 24], ""),
        "The paper's channel, 30 x 5 x 20": ([30, 5, 20], walls),
        "The same with a sliding wall": ([30, 5, 20], walls + "walls.z_high.velocity = [1, 0, 0]"),
    }
    rounds = [[lammps(), *(jostle(size, 600, more)[0] for size, more in small.values())] for _ in range(ROUNDS)]

    def median(column: int, over: int | None = None) -> float:
        return statistics.median(each[column] / (1 if over is None else each[over]) for each in rounds)

    keep_headline("dpd", median(0, 1))
    lines = [
        "# Performance of dissipative particles",
        "",
        f"Made by `python benches/peers/dpd_speed.py` on {THREADS}",
        f"threads of a shared virtual machine ({processor()}).",
        "The fluid is the paper's, with 8 particles in a cube of the",
        "cutoff. LAMMPS runs the periodic box of 28,800 on two",
        "ranks, in double precision; Jostle finds pair forces in single precision. They take turns, and figures are",
        "medians. Times are for each particle of the fluid, and memory is the run's peak.",
        "",
        "| Case | Million particle-steps a second | Over LAMMPS | Time over the periodic box | Bytes a particle |",
        "|---|---|---|---|---|",
        f"| LAMMPS | {1e-6 / median(0):.2f} | | | |",
    ]
    for at, name in enumerate(small, 1):
        lines.append(f"| {name} | {1e-6 / median(at):.2f} | {median(0, at):.1f} | {median(at, 1):.2f} | |")
    for side, steps in ((34, 80), (73, 20)):
        (seconds, memory), (reference, _) = jostle([side] * 3, steps), jostle([30, 5, 24], 600)
        figures = f"{1e-6 / seconds:.2f} | | {seconds / reference:.2f} | {memory:.0f}"
        lines.append(f"| Periodic, {8 * side**3:,} particles | {figures} |")
    write_report("performance-dpd.md", lines)


if __name__ == "__main__":
    main()
