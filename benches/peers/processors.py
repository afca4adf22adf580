"""Times narrower instruction sets and small systems, and writes reports/performance-processors.md.

cargo build --release && python benches/peers/processors.py
"""

import os
import statistics

import ranks
import scaling
from common import THREADS, keep_headline, processor, run_jostle, write_report

ROUNDS, SHORT_ROUNDS = 3, 11
LEVELS = ("best", "avx2", "baseline")


def step_with(level: str, case: str) -> float:
    os.environ["JOSTLE_SIMD"] = level
    try:
        return run_jostle(case)[0]
    finally:
        del os.environ["JOSTLE_SIMD"]


def instruction_sets() -> list[str]:
    cases = {
        "`stokes`, 128³ cells, 25,000 blobs": scaling.suspension([128] * 3, 16),
        "`lattice`, 128³ nodes with noise": ranks.fluid(128, 20),
        "`dpd`, 28,800 particles": ranks.particles([30, 5, 24], 150),
    }
    lines = ["| Case | The best (ms) | AVX2 | Baseline |", "|---|---|---|---|"]
    for name, case in cases.items():
        rounds = [[step_with(level, case) for level in LEVELS] for _ in range(ROUNDS)]
        best = 1e3 * statistics.median(each[0] for each in rounds)
        ratios = (f"{statistics.median(each[at] / each[0] for each in rounds):.2f}" for at in (1, 2))
        lines.append(f"| {name} | {best:.1f} | {' | '.join(ratios)} |")
    return lines


def one_blob(method: str, side: int) -> str:
    return f"""
        box.size = {[side] * 3}
        fluid = {{ viscosity = 1, density = 1, kT = 1e-4 }}
        particles.blob = {{ radius = 1.26, count = 1 }}
        {method} = {{ time_step = 0.1, cells = {[side] * 3} }}
        run = {{ method = "{method}", steps = {40_000_000 // side**3} }}
    """


def small_systems() -> list[str]:
    blobs = [("stokes", 16), ("stokes", 24), ("navier-stokes", 16)]
    cases = {f"`{method}`, one blob on {side}³ cells": one_blob(method, side) for method, side in blobs}
    cases["`lattice`, 16³ nodes with noise"] = ranks.fluid(16, 20_000)
    cases["`dpd`, 216 particles"] = ranks.particles([3, 3, 3], 20_000)
    lines = ["| Case | Steps a second on one thread | On two, over that | Its range |", "|---|---|---|---|"]
    gains: list[float] = []
    for name, case in cases.items():
        rounds = [[run_jostle(case, threads)[0] for threads in (1, 2)] for _ in range(SHORT_ROUNDS)]
        rate, each = statistics.median(1 / one for one, _ in rounds), [one / two for one, two in rounds]
        if not gains:
            keep_headline("one blob", rate)
        gains.append(statistics.median(each))
        lines.append(f"| {name} | {rate:,.0f} | {gains[-1]:.2f} | {min(each):.2f} to {max(each):.2f} |")
    keep_headline("two threads", min(gains))
    return lines


def main() -> None:
    lines = [
        "# Performance on other instruction sets, and of small systems",
        "",
        f"Made by `python benches/peers/processors.py` on a shared virtual machine ({processor()}).",
        f"Runs take turns {ROUNDS} times, and figures are medians.",
        "",
        f"A step on {THREADS} threads, and how many times as long it takes when `JOSTLE_SIMD` limits the instructions.",
        "",
        *instruction_sets(),
        "",
        f"Small periodic cubes, in {SHORT_ROUNDS} rounds. A run leaves out threads that do not make its steps quicker.",
        "",
        *small_systems(),
    ]
    write_report("performance-processors.md", lines)


if __name__ == "__main__":
    main()
