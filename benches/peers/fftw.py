"""Times whole Brownian steps beside FFTW's six transforms, and writes reports/performance-stokes.md.

    cargo build --release && pip install pyfftw && python benches/peers/fftw.py

Jostle and FFTW take turns, so that both see the same machine. Each figure is the median of the rounds.
"""

import json
import math
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pyfftw
from common import JOSTLE, ROOT, ROUNDS, THREADS, keep_headline, processor, run_jostle, write_report

# With this radius in cells, 25,000 blobs fill 10% of 128^3.
RADIUS = 1.2604

Cells = tuple[int, int, int]


@dataclass
class Timing:
    blobs: int
    step: float
    fftw: float
    ratio: float
    peak_bytes: float


class SixTransforms:
    """Three forward and three inverse real transforms of a grid, planned by measurement."""

    def __init__(self, cells: Cells) -> None:
        nx, ny, nz = cells
        self.plans = []
        for _ in range(3):
            real = pyfftw.zeros_aligned((nz, ny, nx))
            spectrum = pyfftw.zeros_aligned((nz, ny, nx // 2 + 1), dtype="complex128")
            self.plans.append(pyfftw.FFTW(real, spectrum, (0, 1, 2), "FFTW_FORWARD", threads=THREADS))
            self.plans.append(pyfftw.FFTW(spectrum, real, (0, 1, 2), "FFTW_BACKWARD", threads=THREADS))

    def seconds(self, repeats: int) -> float:
        start = time.perf_counter()
        for plan in self.plans * repeats:
            plan.execute()
        return (time.perf_counter() - start) / repeats


def suspension(cells: Cells, walled_axes: str, steps: int) -> str:
    walls = "\n".join(f'box.{axis} = "wall"' for axis in walled_axes)
    wall_pair = '{ between = ["blob", "wall"], wca.epsilon = 1 }' if walled_axes else ""
    return f"""
        box.size = {list(cells)}
        {walls}
        fluid = {{ viscosity = "1/(6*pi)", kT = 1 }}
        particles.blob = {{ radius = {RADIUS}, volume_fraction = 0.1 }}
        pair = [{{ between = ["blob", "blob"], wca.epsilon = 1 }}, {wall_pair}]
        stokes = {{ time_step = 5e-4, cells = {list(cells)} }}
        run.steps = {steps}
    """


def boomerangs() -> str:
    """As in the boomerang example of RigidMultiblobsWall, but placed at random; in microns and seconds."""
    arm = [0.3 * blob for blob in range(1, 8)]
    blobs = [[0, 0, 0], *([along, 0, 0] for along in arm), *([0, along, 0] for along in arm)]
    soft = "soft = { strength = 0.0957, range = 0.1623 }"
    return f"""
        box = {{ size = [45.34, 45.34, 8], z = ["wall", "open"] }}
        fluid = {{ viscosity = 8.9e-4, kT = 0.004142 }}
        bodies.b = {{ shape.blobs = {blobs}, blob_radius = 0.3246, count = 256, force_per_blob = [0, 0, -1.54e-4] }}
        pair = [{{ between = ["b", "b"], {soft} }}, {{ between = ["b", "wall"], {soft} }}]
        stokes = {{ time_step = 0.01, tolerance = 1e-3 }}
        run.steps = 10
    """


def surfers(side: int, has_chemistry: bool) -> str:
    """The example, at its own density on a floor `side` microns wide."""
    text = (ROOT / "cases" / "examples" / "surfers.toml").read_text().replace("48 um", f"{side} um")
    text = text.replace("count = 300", f"count = {300 * side**2 // 48**2}").replace('duration = "20 s"', "steps = 40")
    chemistry = r"(?m)^(\[(walls|solutes)\..*\n(.+\n)+|(blob_absorbs|blob_phoretic|activity).*\n)"
    return text if has_chemistry else re.sub(chemistry, "", text)


def chemistry_table() -> list[str]:
    lines = [
        "Chemistry: a step of the surfers example in the light, and of the same case without its solute, in turns.",
        "",
        "| Dimers | With (ms) | Without (ms) | Ratio | Memory with (MB) |",
        "|---|---|---|---|---|",
    ]
    for side in (48, 96, 192):
        rounds = [(run_jostle(surfers(side, True)), run_jostle(surfers(side, False))) for _ in range(3)]
        wet, bare = (statistics.median(pair[at][0] for pair in rounds) for at in (0, 1))
        _, count, peak = rounds[0][0]
        lines.append(f"| {count:,} | {1e3 * wet:.1f} | {1e3 * bare:.1f} | {wet / bare:.1f} | {peak / 1e6:.0f} |")
    return lines


def inertial_table() -> list[str]:
    cells = (128, 128, 128)
    bare = f"""
        box.size = {list(cells)}
        fluid = {{ viscosity = 1, density = 1, kT = 0.001 }}
        navier-stokes = {{ time_step = 1, cells = {list(cells)} }}
        run = {{ method = "navier-stokes", steps = 24 }}
    """
    cases = {
        "periodic": bare,
        "periodic, 25,000 blobs": f"{bare}particles.blob = {{ radius = {RADIUS}, count = 25000 }}",
    }
    timings = compare([(case, cells) for case in cases.values()])
    return [
        "Inertia: a fluctuating `navier-stokes` step with advection, on 128 x 128 x 128.",
        "",
        "| Box | Step (ms) | FFTW (ms) | Step / FFTW | Memory (MB) |",
        "|---|---|---|---|---|",
        *(f"| {name} {row(timing)}" for name, timing in zip(cases, timings, strict=True)),
    ]


def row(timing: Timing) -> str:
    return f"| {1e3 * timing.step:.0f} | {1e3 * timing.fftw:.1f} | {timing.ratio:.1f} | {timing.peak_bytes / 1e6:.0f} |"


def iterations(side: int, has_solid: bool) -> int:
    case = f"""
        box = {{ size = [1, 1, 1], x = "wall", y = "wall", z = "wall" }}
        fluid = {{ viscosity = 1, body_force = ["sin(9*y) + z", "x*cos(40*z)", "(x < 0.3) - y"] }}
        stokes = {{ tolerance = 1e-8, cells = {[side] * 3} }}
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(case + has_solid * "solids.ball.sphere = { center = [0.47, 0.52, 0.4], radius = 0.27 }")
        return int(json.loads(subprocess.check_output([JOSTLE, "mobility", path, "--json"]))["fluid_iterations"])


def iteration_table() -> list[str]:
    sides = (32, 64, 128)
    return [
        "Iterations of the fluid's solve to 1e-8, for a rough body force in a closed cube.",
        "",
        "| Cells across | Empty | With a solid sphere |",
        "|---|---|---|",
        *(f"| {side} | {iterations(side, False)} | {iterations(side, True)} |" for side in sides),
    ]


def repeats_for(cells: Cells) -> int:
    return max(8, 100_000_000 // math.prod(cells))


def compare(cases: list[tuple[str, Cells]]) -> list[Timing]:
    peers = {cells: SixTransforms(cells) for cells in {cells for _, cells in cases}}
    rounds = [
        [(*run_jostle(case), peers[cells].seconds(repeats_for(cells) // 2)) for case, cells in cases]
        for _ in range(ROUNDS)
    ]
    return [
        Timing(
            blobs=runs[0][1],
            step=statistics.median(run[0] for run in runs),
            fftw=statistics.median(run[3] for run in runs),
            ratio=statistics.median(run[0] / run[3] for run in runs),
            peak_bytes=max(run[2] for run in runs),
        )
        for runs in zip(*rounds, strict=True)
    ]


def main() -> None:
    grids: list[tuple[Cells, str]] = [
        ((64, 64, 64), ""),
        ((128, 128, 128), ""),
        ((192, 192, 48), "z"),
        ((128, 128, 128), "yz"),
        ((324, 324, 320), ""),
    ]
    timings = compare([(suspension(cells, walls, repeats_for(cells)), cells) for cells, walls in grids])
    lines = [
        "# Performance of the staggered grid",
        "",
        f"Made by `python benches/peers/fftw.py` on {THREADS} threads of a shared virtual machine ({processor()}).",
        "A step is a whole Brownian step at 10% by volume with WCA forces and the `es4` kernel, in double precision:",
        f"`seconds_per_step` of an ordinary run. FFTW (pyFFTW {pyfftw.__version__}, planned by measurement, on as many",
        "threads) does three forward and three inverse real transforms of the same grid, and nothing else. They take",
        f"turns {ROUNDS} times; times and ratios are medians. Memory is the run's peak, with its outputs and measures.",
        "Iterative solves are at the default tolerance of 1e-4, unless another is given.",
        "",
        "| Grid | Blobs | Step (ms) | FFTW (ms) | Step / FFTW | Step / blob (µs) | Memory (MB) | Bytes / cell |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for (cells, walls), timing in zip(grids, timings, strict=True):
        name = " x ".join(map(str, cells)) + [", periodic", ", slit", ", duct"][len(walls)]
        lines.append(
            f"| {name} | {timing.blobs:,} | {1e3 * timing.step:.1f} | {1e3 * timing.fftw:.1f} | {timing.ratio:.2f} "
            f"| {1e6 * timing.step / timing.blobs:.2f} | {timing.peak_bytes / 1e6:.0f} "
            f"| {timing.peak_bytes / math.prod(cells):.0f} |"
        )
    [rigid] = compare([(boomerangs(), (128, 128, 128))])
    keep_headline("blobs", timings[1].ratio)
    keep_headline("boomerangs", rigid.ratio)
    lines += [
        "",
        "Rigid bodies: a Brownian step of 256 boomerangs of 15 blobs above a floor, to a tolerance of 1e-3.",
        "",
        "| Step (ms) | FFTW on 128 x 128 x 128 (ms) | Step / FFTW | Memory (MB) |",
        "|---|---|---|---|",
        row(rigid),
        "",
        *chemistry_table(),
        "",
        *inertial_table(),
        "",
        *iteration_table(),
    ]
    write_report("performance-stokes.md", lines)


if __name__ == "__main__":
    main()
