"""A model of a step on thousands of cores, from the times and the messages of one and two ranks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from launching import Launched, launch

ROUNDS = 3
CORES = (512, 1024, 2048, 4096, 8192)
# Assumed: a machine's cores and its share of the network, a message's latency, and the cost of starting one.
CORES_A_MACHINE = 64
BYTES_A_SECOND = 12.5e9
LATENCY = 2e-6
A_MESSAGE = 0.5e-6
# Tan, Sinno and Diamond (2018), section 3.4.
NODES = (360, 360, 720)
CELLS = 15_680
VERTICES = 1320
# What the code sends: five populations for a node of a face; a vertex's loads twice, its flow and its place.
BYTES_A_FACE_NODE = 40
BYTES_A_VERTEX = 144
# In cells, on each side of a slab.
BLOB_MARGIN = 10.5
SIDE = 1024

Terms = dict[str, float]


def suspension(cells: list[int], steps: int, amount: str = "volume_fraction = 0.1") -> str:
    return f"""
        box.size = {cells}
        fluid = {{ viscosity = "1/(6*pi)", kT = 1 }}
        particles.blob = {{ radius = 1.2604, {amount} }}
        pair = [{{ between = ["blob", "blob"], wca.epsilon = 1 }}]
        stokes = {{ time_step = 5e-4, cells = {cells} }}
        run.steps = {steps}
        output.every_steps = {steps}
    """


def sample(nodes: list[int], cells: int) -> str:
    """A periodic piece of the paper's blood, at its resolution."""
    red = f"cells.red = {{ count = {cells}, vertices = {VERTICES} }}" if cells else ""
    return f"""
        box.size = {[f"{count} * 0.338 um" for count in nodes]}
        fluid = {{ viscosity = "1.2 cP", density = "1000 kg/m^3", initial_velocity = [0, 0, "0.5 mm/s"] }}
        {red}
        lattice = {{ spacing = "0.338 um", reynolds_factor = 20 }}
        run = {{ method = "lattice", steps = 200 }}
        output = {{ every_steps = 200, surfaces = false }}
    """


def quickest(case: str, ranks: int) -> Launched:
    return min((launch(case, ranks) for _ in range(ROUNDS)), key=lambda run: run.busy)


def network(sent: float, messages: float, exchanges: int, sums: int, ranks: int, threads: int) -> Terms:
    """A sum over all ranks goes up a tree and down it."""
    return {
        "bytes": sent / (BYTES_A_SECOND * threads / CORES_A_MACHINE),
        "latency": messages * A_MESSAGE + (exchanges + 2 * sums * math.log2(ranks)) * LATENCY,
    }


@dataclass
class Blood:
    """Seconds on one core, and in nodes how far from a block the middles of its borrowed cells lie."""

    a_node: float
    a_vertex: float
    a_copy: float
    reach: float

    @classmethod
    def measured(cls) -> "Blood":
        nodes = [48, 48, 192]
        count, area = math.prod(nodes), nodes[0] * nodes[1]
        case = sample(nodes, round(CELLS * count / math.prod(NODES)))
        bare, one, two = quickest(sample(nodes, 0), 1), quickest(case, 1), quickest(case, 2)
        copies = (two.sent - 2 * area * BYTES_A_FACE_NODE) / BYTES_A_VERTEX
        a_vertex, a_copy = (one.step - bare.step) / one.vertices, (two.busy - one.step / 2) / copies
        return cls(bare.step / count, a_vertex, a_copy, copies / (one.vertices / count) / (2 * area))

    def step(self, share: float, cores: int, threads: int) -> Terms:
        """For a share of the paper's case, cut into cubes."""
        ranks, density = cores // threads, CELLS * VERTICES / math.prod(NODES)
        side = (share * math.prod(NODES) / ranks) ** (1 / 3)
        cells, copies = share * CELLS / ranks, density * ((side + 2 * self.reach) ** 3 - side**3)
        peers = (1 + 2 * math.ceil(self.reach / side)) ** 3 - 1
        sent = 6 * side**2 * BYTES_A_FACE_NODE + copies * BYTES_A_VERTEX
        return {
            "own work": side**3 * (self.a_node + density * self.a_vertex) / threads,
            "uneven cells": 2 * cells ** (1 / 3) * VERTICES * self.a_vertex / threads,
            "copies": copies * self.a_copy / threads,
            **network(sent, 36 + 4 * peers, 6, 3, ranks, threads),
        }


@dataclass
class Suspension:
    """Seconds on one core, and bytes."""

    a_cell: float
    a_copy: float
    bytes_a_cell: float
    bytes_a_copy: float
    blobs_a_cell: float

    @classmethod
    def measured(cls) -> "Suspension":
        large, small, bare = [256] * 3, [64] * 3, "count = 1"
        whole, halves = quickest(suspension(large, 4), 1), launch(suspension(large, 4, bare), 2)
        # What a second rank costs with blobs, beyond what it costs without, is the work on copies.
        one, two = (quickest(suspension(small, 200), ranks) for ranks in (1, 2))
        bare_one, bare_two = (quickest(suspension(small, 200, bare), ranks) for ranks in (1, 2))
        density = whole.count / math.prod(large)
        copies = density * small[0] * small[1] * 2 * BLOB_MARGIN
        a_copy = (two.busy - one.step / 2 - bare_two.busy + bare_one.step / 2) / copies
        # A rank sends half of its half of the cells.
        bytes_a_cell, bytes_a_copy = 4 * halves.sent / math.prod(large), (two.sent - bare_two.sent) / copies
        return cls(whole.step / math.prod(large), a_copy, bytes_a_cell, bytes_a_copy, density)

    def step(self, cores: int, threads: int) -> Terms:
        ranks = cores // threads
        layers, copies = SIDE / ranks, self.blobs_a_cell * SIDE**2 * 2 * BLOB_MARGIN
        sent = self.bytes_a_cell * SIDE**2 * layers * (1 - 1 / ranks) + self.bytes_a_copy * copies
        messages = 6 * layers * (ranks - 1) + 12 * math.ceil(BLOB_MARGIN / layers)
        return {
            "own work": self.a_cell * SIDE**3 / cores,
            "copies": copies * self.a_copy / threads,
            **network(sent, messages, 8, 5, ranks, threads),
        }


def row(name: str, step: Callable[[int], Terms], is_weak: bool = False) -> str:
    times, last = [sum(step(cores).values()) for cores in CORES], step(CORES[-1])
    ideal = [times[0] * (1 if is_weak else CORES[0] / cores) for cores in CORES]
    shown = " | ".join(f"{1e3 * time:.3g} ({100 * best / time:.0f}%)" for time, best in zip(times, ideal, strict=True))
    parts = ", ".join(
        f"{term} {100 * last[term] / times[-1]:.0f}%" for term in sorted(last, key=lambda term: -last[term])
    )
    return f"| {name} | {shown} | {parts} |"


def first_bottleneck(terms: Terms) -> str:
    return max((term for term in terms if term != "own work"), key=lambda term: terms[term])


def lines() -> list[str]:
    blood, blobs = Blood.measured(), Suspension.measured()
    rows = [
        row("Blood, strong, ranks of 1 thread", lambda cores: blood.step(1, cores, 1)),
        row("Blood, strong, ranks of 16 threads", lambda cores: blood.step(1, cores, 16)),
        row("Blood, weak, ranks of 1 thread", lambda cores: blood.step(cores / CORES[-1], cores, 1), True),
        row("1024³ suspension, ranks of 8 threads", lambda cores: blobs.step(cores, 8)),
        row("1024³ suspension, ranks of 32 threads", lambda cores: blobs.step(cores, 32)),
    ]
    heading = " | ".join(f"{cores:,}" for cores in CORES)
    table = "\n".join([f"| Case | {heading} | The step on 8,192 cores |", "|---" * 7 + "|", *rows])
    return f"""## A model for thousands of cores

**This is a model, not a measurement.** It takes a step as the sum of a rank's own work, its work on copies of
other ranks' objects, and its messages. It gives ms a step, and the efficiency against 512 cores.

{table}

The blood is the case of Tan, Sinno and Diamond (2018): 360 x 360 x 720 nodes and 15,680 cells of 1,320 vertices,
and for weak scaling a share of its length. On a Blue Gene/Q they measured 66% (strong) and 82% (weak) at 8,192
cores. The model has no delays of a real machine, which are most of what weak scaling loses.

The first bottleneck is **{first_bottleneck(blood.step(1, CORES[-1], 1))}** for blood, and
**{first_bottleneck(blobs.step(CORES[-1], 8))}** for the suspension. Blocks become thinner than the
reach of what is borrowed: on 8,192 ranks a block is as wide as a red cell, whose neighbours are copied and sent
whole, and on 1,024 a slab is one layer. Fewer ranks of more threads are the remedy. Outside the step, frames of
objects and checkpoints pass through the leader, and take no less time on more ranks.

- Measured, as the least of {ROUNDS} runs on one rank and on two. Blood: {1e9 * blood.a_node:.1f} ns a node,
  {1e9 * blood.a_vertex:.0f} ns a vertex and {1e9 * blood.a_copy:.0f} ns a copy of one; from the bytes sent, cells are
  borrowed up to {blood.reach:.0f} nodes away. Suspension: {1e9 * blobs.a_cell:.0f} ns and {blobs.bytes_a_cell:.0f}
  bytes a cell, and {1e9 * blobs.a_copy:.0f} ns and {blobs.bytes_a_copy:.0f} bytes a copy of a blob. The times of
  copies are differences, and may be off by half.
- Assumed: machines of {CORES_A_MACHINE} cores that share {BYTES_A_SECOND / 1e9} GB/s, every byte through the network
  and none during work, {1e6 * LATENCY:.0f} µs of latency and {1e6 * A_MESSAGE} µs to start a message; threads that
  scale perfectly; and that where a rank has n cells on average, the busiest has 2 n^(1/3) more.""".splitlines()
