"""Each stage's share of a step, and its distance from the machine's limits.

A stage's work is counted from its equations: the bytes that it must read and write once, and its additions and
multiplications. Neither includes indices, random numbers or searches.
"""

import math
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import dpd_speed
import fftw
import lattice
import numpy as np
import vessel
from common import THREADS, summary_of

ROUNDS = 5
# Stages with a smaller share count with the rest.
LEAST_SHARE = 0.01
VECTOR, OBJECT = 24, 120
# A population is read and written. A collision has about so many operations.
NODE_BYTES, NODE_OPERATIONS = 2 * 19 * 8, 210
BURST = 6

# Bytes and operations.
Work = dict[str, tuple[float, float]]


@dataclass
class Limits:
    bytes_a_second: float
    operations_a_second: float


class Probe:
    """Scales 320 MB in place, and multiplies two matrices."""

    def __init__(self) -> None:
        self.parts = [np.ones(40_000_000 // THREADS) for _ in range(THREADS)]
        self.matrix = np.ones((2000, 2000))

    def limits(self) -> Limits:
        with ThreadPoolExecutor(THREADS) as pool:
            start = time.perf_counter()
            for _ in range(10):
                list(pool.map(lambda part: np.multiply(part, -1.0, out=part), self.parts))
        middle = time.perf_counter()
        np.matmul(self.matrix, self.matrix)
        moved, operations = 20 * sum(part.nbytes for part in self.parts), 2 * len(self.matrix) ** 3
        return Limits(moved / (middle - start), operations / (time.perf_counter() - middle))


def blob_work(side: int, blobs: int) -> Work:
    cells, weights = side**3, 6 * 4 * 16
    field = VECTOR * cells
    return {
        "transforms": (4 * field, 6 * 2.5 * cells * math.log2(side**2)),
        "banded solves": (2 * field, 155 * cells / 2),
        "spreading": (2 * VECTOR * blobs, (3 * 2 * 64 + 1.5 * weights) * blobs),
        "interpolation": (field + 10 * VECTOR * blobs, 2 * (3 * 2 * 84 + weights) * blobs),
        "forces on objects": ((OBJECT + 3 * VECTOR) * blobs, 60 * blobs),
        "moves": ((2 * OBJECT + 7 * VECTOR) * blobs, 30 * blobs),
        "sorting": ((OBJECT + 4 * VECTOR) * blobs, 10 * blobs),
    }


def blood_work(nodes: float, links: float, vertices: int) -> Work:
    marker = 128
    return {
        "collision": (NODE_BYTES * nodes, NODE_OPERATIONS * nodes),
        "walls": (5 * 8 * links, 5 * links),
        "membranes": (3 * VECTOR * vertices, 500 * vertices),
        "contacts": (VECTOR * vertices, 0),
        "weights": ((2 * VECTOR + marker) * vertices, 60 * vertices),
        "spreading": (marker * vertices, 3 * 2 * 27 * vertices),
        "interpolation": (3 * VECTOR * vertices, 3 * 2 * 27 * vertices),
        "moves": (9 * VECTOR * vertices, 40 * vertices),
    }


def particle_work(particles: int, density: float) -> Work:
    pairs = 2 * math.pi / 3 * density * particles
    # Pairs are in single precision, in which the processor does twice as much.
    return {
        "pairs": (56 * particles, 45 * pairs / 2),
        "sorting": ((2 * 64 + 32) * particles, 12 * particles),
        "moves": ((2 * 64 + 24) * particles, 20 * particles),
    }


def table(case: str, work: Work, probe: Probe) -> tuple[list[str], list[Limits]]:
    rounds = [(summary_of(case, profiles=True)[0]["profile"], probe.limits()) for _ in range(ROUNDS)]
    seconds = {stage: statistics.median(profile[stage] for profile, _ in rounds) for stage in rounds[0][0]}
    whole = sum(seconds.values())
    named = [stage for stage in seconds if stage != "rest" and seconds[stage] >= LEAST_SHARE * whole]
    lines = ["| Stage | ms | Share | Over the limit | Which is |", "|---|---|---|---|---|"]
    for stage in sorted(named, key=lambda stage: -seconds[stage]):
        distance = " | "
        if stage in work:
            moved, operations = work[stage]
            memory = statistics.median(each[stage] * limit.bytes_a_second / moved for each, limit in rounds)
            speeds = (each[stage] * limit.operations_a_second / max(operations, 1) for each, limit in rounds)
            times, name = min((memory, "memory"), (statistics.median(speeds), "arithmetic"))
            distance = f"{times:.1f} | {name}"
        lines.append(f"| {stage} | {1e3 * seconds[stage]:.2f} | {seconds[stage] / whole:.0%} | {distance} |")
    rest = whole - sum(seconds[stage] for stage in named)
    lines += [f"| the rest | {1e3 * rest:.2f} | {rest / whole:.0%} | | |"] if rest >= LEAST_SHARE * whole else []
    return lines, [limit for _, limit in rounds]


def lines() -> list[str]:
    cube, tube = (128, 128, 128), 25
    nodes = lattice.NODES
    bare: Work = {"collision": (NODE_BYTES * nodes / BURST, NODE_OPERATIONS * nodes)}
    # In spacings the tube is 100 long. Some 5.6 links cross each square of a surface.
    blood = blood_work(100 * math.pi * tube**2, 5.6 * 100 * 2 * math.pi * tube, 36 * 642)
    cases: list[tuple[str, str, Work]] = [
        ("25,000 Brownian blobs on 128³ cells", fftw.suspension(cube, "", 47), blob_work(128, 25_000)),
        ("256 boomerangs, whose solves repeat the same kernels", fftw.boomerangs(), {}),
        ("The quiet lattice of 128³ nodes", lattice.fluid("double", False), bare),
        ("Blood in a tube of 25 by 50 µm", vessel.packed(1), blood),
        ("28,800 dissipative particles", dpd_speed.case([30, 5, 24], 600), particle_work(dpd_speed.PARTICLES, 8)),
    ]
    probe, sections, limits = Probe(), [], []
    for title, case, work in cases:
        rows, found = table(case, work, probe)
        sections += ["", f"### {title}", "", *rows]
        limits += found
    memory = statistics.median(limit.bytes_a_second for limit in limits) / 1e9
    arithmetic = statistics.median(limit.operations_a_second for limit in limits) / 1e9
    return [
        "## Where the time goes",
        "",
        f"Times are those of `JOSTLE_PROFILE=1`, as medians of {ROUNDS} runs. Between the runs NumPy finds the limits:",
        f"{memory:.0f} GB/s read and written when it scales 320 MB in place, and {arithmetic:.0f} billion operations a",
        "second when it multiplies matrices. A stage's limit is the longer of the times that its bytes and its",
        "operations would then take; `benches/peers/stages.py` has the counts. They leave out indices, random numbers",
        "and searches, and only fused multiply-adds reach the arithmetic limit. So stages that chase neighbours or",
        "scattered nodes are far from either.",
        *sections,
    ]
