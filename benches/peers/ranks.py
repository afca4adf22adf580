"""Times two ranks beside two threads, measures each rank's memory, and writes reports/performance-ranks.md.

cargo build --release --features mpi && python benches/peers/ranks.py
"""

import statistics

import scaling
from common import processor, write_report
from launching import launch

ROUNDS = 5


def fluid(side: int, steps: int) -> str:
    return f"""
        box.size = {[side] * 3}
        fluid = {{ viscosity = 0.2, density = 1, kT = 1e-5 }}
        lattice.spacing = 1
        run = {{ method = "lattice", steps = {steps} }}
        output.every_steps = {steps}
    """


def blood(length: int, steps: int) -> str:
    return f"""
        box.size = ["{length} um", "25 um", "25 um"]
        solids.tube.cylinder = {{ axis = "x", center = [0, "12.5 um", "12.5 um"], radius = "12.5 um" }}
        solids.tube.fluid = "inside"
        fluid = {{ viscosity = "1.1 cP", density = "1025 kg/m^3", body_force = ["0.15 Pa/um", 0, 0] }}
        cells.red.count = {36 * length // 50}
        bodies.platelet.shape.ellipsoid.semi_axes = ["1.25 um", "1.25 um", "0.55 um"]
        bodies.platelet.count = {6 * length // 50}
        lattice = {{ spacing = "0.5 um", reynolds_factor = 80 }}
        run = {{ method = "lattice", steps = {steps} }}
        output = {{ every_steps = {steps}, surfaces = false }}
        measure = {{ flow = false, wall_force = false, hematocrit = false }}
    """


def particles(size: list[int], steps: int) -> str:
    return f"""
        box.size = {size}
        fluid.kT = 1
        dpd = {{ number_density = 8, repulsion = 9.375, time_step = 0.01 }}
        run = {{ method = "dpd", steps = {steps} }}
        output.every_steps = {steps}
    """


def speeds() -> list[str]:
    cases = [
        ("`lattice`, 128³ nodes with noise", fluid(128, 200) + "particles.bead = { radius = 0.3, count = 1 }", 85),
        ("Blood, 25 µm by 200 µm, 144 cells", blood(200, 300), 85),
        ("`dpd`, 28,800 particles", particles([30, 5, 24], 1000), 85),
        ("`dpd`, 512,000 particles", particles([40, 40, 40], 60), 85),
        ("`stokes`, 128³ cells, 25,000 blobs", scaling.suspension([128] * 3, 100), 70),
    ]
    lines = [
        "| Case | Two threads (ms) | Two ranks (ms) | Speed of the ranks | Its range | Aim | Messages | Sent (MB) |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for name, case, aim in cases:
        rounds = [(launch(case, 1, 2), launch(case, 2)) for _ in range(ROUNDS)]
        threads, ranks = (1e3 * statistics.median(pair[at].step for pair in rounds) for at in (0, 1))
        shares, last = [100 * one.step / two.step for one, two in rounds], rounds[-1][1]
        lines.append(
            f"| {name} | {threads:.1f} | {ranks:.1f} | {statistics.median(shares):.0f}% | {min(shares):.0f} to "
            f"{max(shares):.0f}% | {aim}% | {last.messages:.0f} | {last.sent / 1e6:.2f} |"
        )
    return lines


def memory() -> list[str]:
    cases = [
        ("`lattice`, 192³ nodes", fluid(192, 4)),
        ("Blood, 25 µm by 400 µm", blood(400, 4)),
        ("`dpd`, 4.1 million particles", particles([80, 80, 80], 12)),
        ("`stokes`, 256³ cells, 200,000 blobs", scaling.suspension([256] * 3, 4)),
        ("No case to speak of", fluid(16, 1)),
    ]
    lines = ["| Case | 1 rank | 2 ranks | 4 ranks | 8 ranks |", "|---|---|---|---|---|"]
    for name, case in cases:
        peaks = [[peak / 1e6 for peak in launch(case, ranks).peaks] for ranks in (1, 2, 4, 8)]
        shown = [f"{max(each[1:]):.0f} ({each[0]:.0f})" for each in peaks[1:]]
        lines.append(f"| {name} | {peaks[0][0]:.0f} | {' | '.join(shown)} |")
    return lines


def main() -> None:
    lines = [
        "# Performance on several ranks",
        "",
        f"Made by `python benches/peers/ranks.py` on two cores of a shared virtual machine ({processor()}),",
        "with Open MPI over shared memory. Nothing here was measured across a network.",
        "",
        "## Two ranks beside two threads",
        "",
        f"They take turns for {ROUNDS} rounds, and times and shares are medians. Messages are those that one rank",
        "sends in a step. Threads take over each other's work when the machine holds one up, and ranks cannot.",
        "Only one rank can take several steps of a bare periodic lattice at once, so the lattice here has a particle.",
        "",
        *speeds(),
        "",
        "## Peak memory of a rank",
        "",
        "In MB, over a whole run with its checkpoints and report: the largest of the other ranks, and in brackets the",
        "leader, which also places the objects and keeps the measures.",
        "",
        *memory(),
        "",
        *scaling.lines(),
    ]
    write_report("performance-ranks.md", lines)


if __name__ == "__main__":
    main()
