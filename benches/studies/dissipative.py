"""Holds dissipative particles against theory and the grid. Writes reports/dpd-studies.md.

    cargo build --release && pip install gsd && python benches/studies/dissipative.py [STUDY...]

It takes about 40 minutes on one thread. Finished runs are kept under out/studies, and are not run again. With names of
studies, it only runs and prints those.
"""

import math
import statistics
import sys

import gsd.hoomd
import numpy as np
from numpy.typing import NDArray
from runs import Run, row, run_case, show, table, write_report

NU = 0.275
WINDOW = 10
Array = NDArray[np.float64]


def field(run: Run, frame: int, name: str) -> Array:
    """By z, y, x and component."""
    data = (run.folder / "fields" / f"{frame:06}.vti").read_bytes()
    start = data.index(b">\n_") + 3
    start += int(data[:start].decode().split(f'Name="{name}"')[1].split('"')[5])
    values = np.frombuffer(data, "<f4", int.from_bytes(data[start : start + 8], "little") // 4, start + 8)
    nx, ny, nz = (int(run.summary("grid", "cells", axis)) for axis in range(3))
    shaped: Array = values.reshape(nz, ny, nx, -1).astype(np.float64)
    return shaped


def series(is_couette: bool, time: float) -> Array:
    """The starting flow in each of 20 layers, averaged over the window that ends at a time."""
    z, n = (np.arange(200)[:, None] + 0.5) / 200, np.arange(1, 400)
    rates = NU * (n * math.pi / 20) ** 2
    decayed = (np.exp(-rates * (time - WINDOW)) - np.exp(-rates * time)) / (rates * WINDOW)
    heights = -2 * (-1.0) ** n / (n * math.pi) if is_couette else 0.02 / rates * 4 / (n * math.pi) * (n % 2)
    steady = z if is_couette else 0.02 * 400 / (2 * NU) * z * (1 - z)
    layers: Array = (steady[:, 0] - np.sin(n * math.pi * z) @ (heights * decayed)).reshape(20, -1).mean(axis=1)
    return layers


def channel() -> list[str]:
    shared: dict[str, object] = {
        "box.size": [30, 5, 20],
        "output.every": WINDOW,
        "output.fields": "true",
        "output.trajectory": [],
        "measure.start": 10,
    }
    sliding: dict[str, object] = {
        "box.size": [30, 15, 20],
        "fluid.body_force": [0, 0, 0],
        "walls.z_high.velocity": [1, 0, 0],
    }
    lines = [
        "## Flow starts in a channel",
        "",
        "The example `dpd-channel`, 30 long, against the series for ν = 0.275, in",
        "layers one cutoff thick and over the 10 time units",
        "before each time. The error is the largest of any layer, over the",
        "final peak speed. Couette flow is in a box three",
        "times as wide, against its noise. Density and temperature are the worst of the 40 layers of half a cutoff.",
        *table("Flow", "t = 10", "50", "100", "200", "Density", "Temperature"),
    ]
    for name, duration, settings in (("Poiseuille", 200, {}), ("Couette", 100, sliding)):
        run = run_case("examples/dpd-channel", f"dpd-{name}", shared | settings | {"run.duration": duration})
        peak, errors = (1 if settings else 0.02 * 400 / (8 * NU)), []
        for time in (each for each in (10, 50, 100, 200) if each <= duration):
            found = field(run, time // WINDOW, "velocity")[..., 0].mean(axis=(1, 2))
            errors.append(f"{abs(found - series(bool(settings), time)).max() / peak:.1%}")
        profiles = (np.array(run.column("fluid.profile", 1)) / 8, np.array(run.column("fluid.temperature", 1)))
        lines.append(
            row(name, *errors, *[""] * (4 - len(errors)), *(f"{abs(each - 1).max():.1%}" for each in profiles))
        )
    cause = (
        "Couette flow misses by more: slip at the moving wall leaves it some 2% behind, and a layer has 1% of noise."
    )
    return [*lines, "", cause]


def cylinders() -> list[str]:
    shared: dict[str, object] = {
        "output.fields": "true",
        "output.trajectory": [],
        "run.duration": 400,
        "output.every": 200,
    }
    grid: dict[str, object] = {
        "run.method": "navier-stokes",
        "fluid.kT": 0,
        "fluid.viscosity": 8 * NU,
        "box.size": [24, 24, 0.5],
        "navier-stokes.cells": [96, 96, 2],
        "measure": "{ diffusion = false }",
    }
    particles = run_case("examples/eccentric-cylinders", "dpd-cylinders", shared | {"dpd.cells": [24, 24, 1]})
    solved = run_case("examples/eccentric-cylinders", "grid-cylinders", shared | grid)
    flow, is_solid = (field(solved, 2, name)[0].reshape(24, 4, 24, 4, -1) for name in ("velocity", "solid"))
    is_fluid = is_solid.max(axis=(1, 3, 4)) == 0
    differences = (field(particles, 2, "velocity")[0] - flow.mean(axis=(1, 3)))[is_fluid]
    apart, by_axis = np.linalg.norm(differences, axis=1), np.sqrt((differences**2).mean(axis=0))
    return [
        "## Eccentric cylinders",
        "",
        "The example `eccentric-cylinders`, averaged from t = 200 to 400,",
        "against `navier-stokes` on 96 x 96 cells at the",
        f"same Reynolds number of 18. In the {is_fluid.sum()} squares of one",
        "cutoff that hold only fluid, the velocities differ by",
        f"{math.sqrt((apart**2).mean()):.1%} of the wall's speed in the",
        f"root mean square, and by {apart.max():.1%} at most.",
        f"That is the particles' noise: x and y differ by {by_axis[0]:.1%} and {by_axis[1]:.1%},",
        f"and z, along which nothing flows, by {by_axis[2]:.1%}.",
    ]


def roughness() -> list[str]:
    lines = [
        "## Roughness",
        "",
        "The root mean square height of a flat wall, in cutoffs. N is the count of frozen neighbours, (2π/3) r_w³ ρ.",
        *table("ρ", "r_w", "N", "Roughness", "Times √N"),
    ]
    points = []
    for density, reach in [(density, reach) for density in (4, 8, 16) for reach in (1, 1.5, 2)]:
        settings: dict[str, object] = {
            "box.size": [20, 20, 8],
            "run.steps": 0,
            "measure.start": 0,
            "dpd.repulsion": 75 / density,
        }
        settings |= {"dpd.number_density": density, "dpd.wall_cutoff": reach}
        run, count = (
            run_case("examples/dpd-channel", f"rough-{density}-{reach}", settings),
            2 * math.pi / 3 * reach**3 * density,
        )
        height = run.result("wall.roughness")[0]
        lines.append(row(density, reach, f"{count:.0f}", f"{height:.4f}", f"{height * math.sqrt(count):.2f}"))
        points.append((reach, math.log(count), math.log(height)))

    def power(*reaches: float) -> str:
        _, counts, heights = zip(*(point for point in points if point[0] in reaches), strict=True)
        return f"{statistics.linear_regression(counts, heights).slope:.2f}"

    each = ", ".join(power(reach) for reach in (1, 1.5, 2))
    return [*lines, "", f"At each r_w in turn it goes as N to the power {each}; over all, to {power(1, 1.5, 2)}."]


def obstacles() -> list[str]:
    run = run_case("studies/obstacles", "obstacles", {})
    with gsd.hoomd.open(run.folder / "trajectory.gsd") as frames:
        chambers = []
        for frame in frames:
            piston = 28.5 + 1.6 * math.sin(0.005 * frame.configuration.step)
            chambers.append((frame.particles.position[:, 0] + 15 - piston) % 30 < (14.5 - piston) % 30)
    crossed = sum(int((each != chambers[0]).sum()) for each in chambers)
    return [
        "## Obstacles",
        "",
        "`cases/studies/obstacles.toml` has a plate one cutoff thick, a",
        "wedge of 20°, overlapping solids and a piston. In",
        f"{run.summary('steps') * run.summary('dpd', 'particles'):.2e} particle-steps,",
        f"{crossed} particles changed their chamber. The deepest that any",
        f"was seen inside a given shape or wall is {run.result('wall.deepest')[0]:.2f}",
        f"cutoffs, where the roughness is {run.result('wall.roughness')[0]:.2f}.",
    ]


def micelles() -> list[str]:
    still: dict[str, object] = {
        "box.size": [18, 18, 18],
        "solids": "{}",
        "dpd": "{ number_density = 4, repulsion = 37.5, time_step = 0.01 }",
    }
    pairs = [("head", "head", 45), ("head", "tail", 75), ("head", "solvent", 37.5), ("tail", "solvent", 150)]
    still["pair"] = (
        "[" + ", ".join(f'{{ between = ["{a}", "{b}"], dpd.repulsion = {each} }}' for a, b, each in pairs) + "]"
    )
    longer: dict[str, object] = {"run.duration": 500, "measure.start": 250}
    rest, device = (
        run_case("examples/surfactant-device", "micelles", still | longer),
        run_case("examples/surfactant-device", "device", longer),
    )
    names = ("micelle_size", "micelle_length", "micelle_anisotropy")
    lines = [
        "## Micelles",
        "",
        "The surfactant of the example `surfactant-device` from t = 250 to",
        "500, at rest in a periodic box and in the device.",
        f"Of its chains, {rest.result('surfactant.micellar_share')[0]:.0%} and",
        f"{device.result('surfactant.micellar_share')[0]:.0%} are in micelles.",
        *table("Micelles", "Chains", "Length", "Anisotropy"),
        row("at rest", *(show(rest.result(f"surfactant.{name}"), 2) for name in names)),
    ]
    for at, speed in enumerate(device.column("surfactant.micelle_size_by_speed", 0)):
        tables = [f"surfactant.{name}_by_speed" for name in names]
        lines.append(
            row(
                f"at a speed of {speed:.2f}",
                *(show((device.column(each, 1)[at], device.column(each, 2)[at]), 2) for each in tables),
            )
        )
    return [*lines, "", "The slowest are long too: a worm can hang over a post. At rest they are still growing."]


if __name__ == "__main__":
    studies = [
        study()
        for study in (channel, cylinders, roughness, obstacles, micelles)
        if study.__name__ in (sys.argv[1:] or [study.__name__])
    ]
    if sys.argv[1:]:
        print("\n".join(line for lines in studies for line in lines))
    else:
        write_report("dpd-studies.md", "Studies of dissipative particles", studies)
