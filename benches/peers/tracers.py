"""Times what nanoparticles add to the step of a vessel, and writes reports/performance-carriers.md.

cargo build --release && python benches/peers/tracers.py
"""

import statistics

from common import ROOT, ROUNDS, THREADS, processor, run_jostle, write_report

COUNTS = (1000, 10000)
VESSELS = [
    ("The example `vessel`", "examples/vessel", 600),
    ("The paper's vessel", "papers/liu-2018-nanoparticles", 120),
]


def case(path: str, steps: int, count: int) -> str:
    text = (ROOT / "cases" / f"{path}.toml").read_text(encoding="utf-8")
    tables = [each for each in text.split("\n\n") if not each.startswith(("[particles", "[run", "[measure"))]
    text = "\n\n".join(tables)
    if "temperature" not in text:
        text = text.replace("[fluid]", '[fluid]\ntemperature = "298 K"').replace(
            "[lattice]", '[lattice]\nnoise = "particles"'
        )
    particles = f'[particles.d100]\nradius = "50 nm"\ncount = {count}' if count else ""
    return f"""{text}
        {particles}
        [run]
        method = "lattice"
        steps = {steps}
        [output]
        every_steps = {steps}
        surfaces = false
        [measure]
        flow = false
    """


def main() -> None:
    lines = [
        "# Performance with nanoparticles",
        "",
        f"Made by `python benches/peers/tracers.py` on {THREADS} threads of a shared virtual machine ({processor()}).",
        "Particles of 100 nm fill the plasma, with their own noise and",
        "their contact. The example has 77,000 nodes and 24",
        "cells, and the paper's vessel 648,000 nodes and 40 cells. Runs take turns, and figures are medians.",
        "",
        "| Vessel | Step without (ms) | " + " | ".join(f"{count:,} add" for count in COUNTS) + " |",
        "|---|---|---|---|",
    ]
    for name, path, steps in VESSELS:
        rounds = [[run_jostle(case(path, steps, count))[0] for count in (0, *COUNTS)] for _ in range(ROUNDS)]
        added = (statistics.median(each[at] / each[0] - 1 for each in rounds) for at in (1, 2))
        bare = statistics.median(each[0] for each in rounds)
        lines.append(f"| {name} | {1e3 * bare:.1f} | " + " | ".join(f"{share:.0%}" for share in added) + " |")
    write_report("performance-carriers.md", lines)


if __name__ == "__main__":
    main()
