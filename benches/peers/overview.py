"""Writes reports/performance.md: the headline figures that the other scripts last found, and a profile of each case."""

import json

import stages
from common import HEADLINES, THREADS, processor, write_report

# A headline's key, its words, its page, and its aim with the side on which that is met.
AIMS = [
    ("blobs", "A Brownian step of 25,000 blobs on 128³, over FFTW's six transforms", "stokes", "at most", 1),
    ("boomerangs", "A step of 256 boomerangs, over the same", "stokes", "at most", 5),
    ("double quiet", "The speed of the bare lattice, over lbmpy's", "lattice", "at least", 1.3),
    ("double fluctuating", "The same with noise, which lbmpy's kernel lacks", "lattice", "at least", 1.3),
    ("blood", "A step of blood in a pipe, over lbmpy's bare nodes", "blood", "at most", 1.7),
    ("dpd", "The speed of DPD, over LAMMPS'", "dpd", "at least", 8),
    ("one blob", "Steps a second of one blob on 16³", "processors", "at least", 10_000),
    ("two threads", "The least speed of a small system on two threads, over one", "processors", "at least", 1),
]


def aims() -> list[str]:
    found = json.loads(HEADLINES.read_text(encoding="utf-8"))
    lines = ["| Figure | Measured | Aim | |", "|---|---|---|---|"]
    for key, words, page, side, aim in AIMS:
        figure = round(found[key], 2)
        is_met = figure <= aim if side == "at most" else figure >= aim
        shown = f"{figure:,.0f}" if figure > 100 else f"{figure:.2f}"
        lines.append(
            f"| [{words}](performance-{page}.md) | {shown} | {side} {aim:,} | {'met' if is_met else 'missed'} |"
        )
    return lines


if __name__ == "__main__":
    page = [
        "# Performance",
        "",
        f"Made by `python benches/peers/all.py` on {THREADS} threads of a shared virtual machine ({processor()}).",
        "Its speed changes by a fifth from minute to minute, so each peer takes turns with Jostle. The linked pages",
        "have the methods and more cases.",
        "",
        *aims(),
        "",
        *stages.lines(),
    ]
    write_report("performance.md", page)
