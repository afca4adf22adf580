"""Times steps of blood beside lbmpy's bare nodes, and writes reports/performance-blood.md.

    cargo build --release && pip install lbmpy py-cpuinfo && python benches/peers/vessel.py [FOLDER]

FOLDER may hold tube.stl, RBC.pos and PLT.pos of HemoCell's pipe-flow example, which adds a row for them.
"""

import statistics
import sys
from pathlib import Path

from common import ROUNDS, THREADS, keep_headline, processor, run_jostle, write_report
from lattice import Peer

NODES = (103, 53, 53)
STEPS = 1000
SHARED = f"""
    fluid = {{ viscosity = "1.1 cP", density = "1025 kg/m^3", body_force = ["0.15 Pa/um", 0, 0] }}
    lattice = {{ spacing = "0.5 um", reynolds_factor = 80 }}
    run = {{ method = "lattice", steps = {STEPS} }}
    output = {{ every_steps = {STEPS}, surfaces = false }}
    measure = {{ flow = false, wall_force = false, hematocrit = false }}
    bodies.platelet.shape.ellipsoid.semi_axes = ["1.25 um", "1.25 um", "0.55 um"]
"""


def packed(lengths: int, cells: int = 36) -> str:
    return f"""{SHARED}
        box.size = ["{50 * lengths} um", "25 um", "25 um"]
        solids.tube.cylinder = {{ axis = "x", center = [0, "12.5 um", "12.5 um"], radius = "12.5 um" }}
        solids.tube.fluid = "inside"
        cells.red.count = {cells * lengths}
        bodies.platelet.count = {6 * lengths}
    """


def from_files(folder: Path) -> str:
    return f"""{SHARED}
        box = {{ size = ["50 um", "25 um", "25 um"], origin = ["-25 um", "-25 um", "-12.5 um"] }}
        solids.tube = {{ mesh = {{ file = '{folder / "tube.stl"}', unit = "2.5 um" }}, fluid = "inside" }}
        cells.red.file = '{folder / "RBC.pos"}'
        bodies.platelet.file = '{folder / "PLT.pos"}'
    """


def main() -> None:
    cases = [(f"{50 * lengths} µm", lengths, packed(lengths)) for lengths in (1, 2, 4)]
    cases.append(("50 µm, at a hematocrit of 0.3", 1, packed(1, 78)))
    cases += [("HemoCell's pipe-flow files", 1, from_files(Path(folder).resolve())) for folder in sys.argv[1:]]
    peer = Peer("float64", NODES)
    lines = [
        "# Performance with blood",
        "",
        f"Made by `python benches/peers/vessel.py` on {THREADS} threads of a shared virtual machine ({processor()}).",
        "A tube 25 µm across on a lattice of 0.5 µm has 36 red cells of 642 vertices and 6 platelets in each 50 µm, as",
        "in HemoCell's pipe-flow example. Membranes, contact and coupling are updated in every step, in double",
        "precision. lbmpy runs [its kernel](performance-lattice.md) on 103 x 53 x 53 bare nodes. They take turns, and",
        "times and ratios are medians. Memory is the run's peak.",
        "",
        "| Tube | Cells and platelets | Step (ms) | lbmpy (ms) | Step for 50 µm / lbmpy | Memory for 50 µm (MB) |",
        "|---|---|---|---|---|---|",
    ]
    for name, lengths, case in cases:
        rounds = [(run_jostle(case), peer.seconds()) for _ in range(ROUNDS if lengths == 1 else 2)]
        ours, theirs = statistics.median(run[0] for run, _ in rounds), statistics.median(each for _, each in rounds)
        ratio = statistics.median(run[0] / lengths / seconds for run, seconds in rounds)
        if case == packed(1):
            keep_headline("blood", ratio)
        count, memory = rounds[0][0][1], max(run[2] for run, _ in rounds) / lengths / 1e6
        lines.append(f"| {name} | {count} | {1e3 * ours:.1f} | {1e3 * theirs:.2f} | {ratio:.2f} | {memory:.0f} |")
    write_report("performance-blood.md", lines)


if __name__ == "__main__":
    main()
