"""Times `Mobility.apply` from Python beside the same call from Rust. Writes reports/performance-python.md.

pip install . && python benches/peers/python_call.py
"""

import os
import statistics
import subprocess
import timeit

import jostle
import numpy as np
from common import ROOT, THREADS, processor, write_report

ROUNDS = 9


def from_rust() -> float:
    command = ["cargo", "bench", "--quiet", "--bench", "mobility"]
    return float(subprocess.check_output(command, cwd=ROOT, env=os.environ | {"RAYON_NUM_THREADS": str(THREADS)}))


def from_python() -> float:
    mobility = jostle.Mobility.from_case(ROOT / "benches" / "mobility.toml", threads=THREADS)
    forces = np.tile([0.3, -0.5, 1.0], (mobility.count, 1))
    mobility.apply(forces)
    return statistics.median(timeit.repeat(lambda: mobility.apply(forces), number=1, repeat=40))


if __name__ == "__main__":
    rust, python = zip(*((from_rust(), from_python()) for _ in range(ROUNDS)), strict=True)
    ratios = sorted(ours / theirs for ours, theirs in zip(python, rust, strict=True))
    lines = [
        "# Speed of the Python package",
        "",
        f"Made by `python benches/peers/python_call.py`, on {THREADS} threads of an {processor()}.",
        f"`Mobility.apply` for 25,000 blobs on 128³ cells: medians of 40 calls, in {ROUNDS} rounds by turns.",
        "",
        "| From Rust (ms) | From Python (ms) | Ratio | Its middle half |",
        "|---|---|---|---|",
        f"| {1e3 * statistics.median(rust):.2f} | {1e3 * statistics.median(python):.2f} |"
        f" {statistics.median(ratios):.3f} | {ratios[ROUNDS // 4]:.3f} to {ratios[-1 - ROUNDS // 4]:.3f} |",
    ]
    write_report("performance-python.md", lines)
