"""Times lattice steps beside lbmpy's in-place kernel, and writes reports/performance-lattice.md.

    cargo build --release && pip install lbmpy py-cpuinfo && python benches/peers/lattice.py

Jostle and lbmpy take turns, so that both see the same machine. Each figure is the median of the rounds.
"""

import os
import statistics
import time

from common import ROUNDS, THREADS, keep_headline, processor, run_jostle, write_report

os.environ["OMP_NUM_THREADS"] = str(THREADS)

import lbmpy  # noqa: E402
import numpy as np  # noqa: E402
import pystencils  # noqa: E402
from lbmpy.advanced_streaming import Timestep  # noqa: E402

SIDE = 128
NODES = SIDE**3
STEPS = 100
PRECISIONS = {"double": "float64", "single": "float32"}
COUNTS = (1, 1_000, 10_000, 100_000, 1_000_000)


class Peer:
    """lbmpy's D3Q19 TRT kernel with the AA pattern: no force, and no exchange across periodic faces."""

    def __init__(self, number: str, nodes: tuple[int, int, int] = (SIDE, SIDE, SIDE)) -> None:
        lanes = 64 // np.dtype(number).itemsize
        # Rows are padded so that each one's first inner node starts a cache line, and directions so that they do not
        # share the cache's sets.
        nx, ny, nz = (count + 2 for count in nodes)
        row = -(-nx // lanes) * lanes
        block = row * ny * nz + 3 * lanes
        self.memory = np.zeros(19 * block + 4 * lanes, dtype=number)
        size = self.memory.itemsize
        start = -self.memory.ctypes.data % 64 // size + lanes - 1
        strides = [size, size * row, size * row * ny, size * block]
        self.populations = np.lib.stride_tricks.as_strided(self.memory[start:], (nx, ny, nz, 19), strides)
        self.populations[...] = 1e-4
        field = pystencils.Field.create_from_numpy_array("f", self.populations, index_dimensions=1)
        self.kernels = [self.kernel(field, number, timestep) for timestep in (Timestep.EVEN, Timestep.ODD)]

    @staticmethod
    def kernel(field: pystencils.Field, number: str, timestep: Timestep) -> pystencils.jit.KernelWrapper:
        method = lbmpy.LBMConfig(
            stencil=lbmpy.LBStencil(lbmpy.Stencil.D3Q19),
            method=lbmpy.Method.TRT,
            relaxation_rate=1.2,
            streaming_pattern="aa",
            timestep=timestep,
        )
        tuning = lbmpy.LBMOptimisation(symbolic_field=field, cse_global=True)
        config = pystencils.CreateKernelConfig(
            target=pystencils.Target.auto_cpu(), default_dtype=number, ghost_layers=1
        )
        config.cpu.openmp.enable, config.cpu.openmp.num_threads = True, THREADS
        config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
        rule = lbmpy.create_lb_update_rule(lbm_config=method, lbm_optimisation=tuning)
        return pystencils.create_kernel(rule, config).compile()

    def seconds(self) -> float:
        start = time.perf_counter()
        for kernel in self.kernels * (STEPS // 2):
            kernel(f=self.populations)
        return (time.perf_counter() - start) / STEPS


def fluid(precision: str, has_noise: bool, steps: int = STEPS) -> str:
    """Plasma at 310 K on a lattice of 333 nm."""
    temperature = 'fluid.temperature = "310 K"' if has_noise else 'fluid.initial_velocity = ["1 cm/s", 0, 0]'
    return f"""
        box.size = {[f"{SIDE * 333} nm"] * 3}
        fluid.viscosity = "1.2 cP"
        fluid.density = "1000 kg/m^3"
        {temperature}
        lattice = {{ spacing = "333 nm", precision = "{precision}" }}
        run = {{ method = "lattice", steps = {steps} }}
        output.every_steps = {steps}
    """


def particles(count: int) -> str:
    return f"""{fluid("double", True, 40)}
        particles.bead = {{ radius = "50 nm", count = {count} }}
        pair = [{{ between = ["bead", "bead"], wca.epsilon = "1 kT" }}]
    """


def fluid_table() -> list[str]:
    lines = ["| Precision | Fluid | Jostle | lbmpy | Jostle / lbmpy | Bytes / node |", "|---|---|---|---|---|---|"]
    for precision, number in PRECISIONS.items():
        peer = Peer(number)
        for has_noise in (False, True):
            rounds = [(run_jostle(fluid(precision, has_noise)), peer.seconds()) for _ in range(ROUNDS)]
            ours = statistics.median(NODES / run[0] / 1e6 for run, _ in rounds)
            theirs = statistics.median(NODES / seconds / 1e6 for _, seconds in rounds)
            ratio = statistics.median(seconds / run[0] for run, seconds in rounds)
            name, memory = "fluctuating" if has_noise else "quiet", max(run[2] for run, _ in rounds) / NODES
            keep_headline(f"{precision} {name}", ratio)
            lines.append(f"| {precision} | {name} | {ours:.0f} | {theirs:.0f} | {ratio:.2f} | {memory:.0f} |")
    return lines


def particle_table() -> list[str]:
    rounds = [[run_jostle(particles(count))[0] for count in COUNTS] for _ in range(ROUNDS)]
    least, *steps = (statistics.median(each) for each in zip(*rounds, strict=True))
    lines = [
        "| Particles | Step (ms) | Added | Added / particle (ns) |",
        "|---|---|---|---|",
        f"| {COUNTS[0]} | {1e3 * least:.1f} | | |",
    ]
    for count, step in zip(COUNTS[1:], steps, strict=True):
        lines.append(f"| {count:,} | {1e3 * step:.1f} | {step / least - 1:.0%} | {1e9 * (step - least) / count:.0f} |")
    return lines


def main() -> None:
    lines = [
        "# Performance of the lattice",
        "",
        f"Made by `python benches/peers/lattice.py` on {THREADS} threads of a shared virtual machine ({processor()}).",
        f"Speeds are millions of node updates a second on a periodic {SIDE}³ lattice. Jostle's is from the",
        f"`seconds_per_step` of an ordinary run. lbmpy {lbmpy.__version__} runs its vectorised D3Q19 TRT kernel in",
        f"place (the AA pattern), without a force or periodic faces. They take turns {ROUNDS} times; speeds and",
        "ratios are medians. Memory is the run's peak, with its checkpoint and report. This bare periodic fluid takes",
        "six steps in each pass over memory. With walls, solids, shear or anything suspended, it takes one.",
        "",
        *fluid_table(),
        "",
        "Particles of 100 nm with WCA forces, two-way coupled, in the fluctuating fluid in double precision.",
        "",
        *particle_table(),
    ]
    write_report("performance-lattice.md", lines)


if __name__ == "__main__":
    main()
