"""Times narrower instruction sets and small systems, and writes reports/performance-processors.md.

cargo build --release && python benches/peers/processors.py
"""

import os
import statistics

import ranks
import scaling
from common import THREADS, processor, run_jostle, write_report

ROUNDS = 3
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
        run = {{ method = "{method}", steps = {20_000_000 // side**3} }}
    """


def small_systems() -> list[str]:
    lines = ["| Method | Cells | Steps a second on one thread | On two, over that |", "|---|---|---|---|"]
    for method, side in (("stokes", 16), ("stokes", 24), ("navier-stokes", 16)):
        rounds = [[run_jostle(one_blob(method, side), threads)[0] for threads in (1, 2)] for _ in range(ROUNDS)]
        rate = statistics.median(1 / one for one, _ in rounds)
        gain = statistics.median(one / two for one, two in rounds)
        lines.append(f"| `{method}` | {side}³ | {rate:,.0f} | {gain:.2f} |")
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
        "One Brownian blob in a periodic cube.",
        "",
        *small_systems(),
    ]
    write_report("performance-processors.md", lines)


if __name__ == "__main__":
    main()
