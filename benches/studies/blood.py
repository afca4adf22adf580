"""Holds cells, and bodies on the lattice, against theory and experiment. Writes reports/blood-studies.md.

    cargo build --release && python benches/studies/blood.py

It takes about 45 minutes on one thread. Finished runs are kept under out/studies, and are not run again.
"""

import math
import statistics
import tomllib

from runs import ROOT, Run, row, run_case, show, table, write_report

CELL_VOLUME = 94.1
VISCOSITY = 1.2e-3
# That of Tan, Sinno and Diamond (2018), in um/s.
MEAN_SPEED = 2100


def tweezers() -> list[str]:
    counts = (642, 1442, 4002)
    runs = [run_case("validation/tweezers", f"tweezers-{count}", {"cells.red.vertices": count}) for count in counts]
    (band,) = tomllib.loads((ROOT / "cases" / "validation" / "tweezers.toml").read_text())["expect"]
    lines = [
        "## Optical tweezers",
        "",
        "Diameters in µm, for 642, 1,442 and 4,002 vertices. [The plot](validation/tweezers.md) has both bands.",
        *table("Force", "Axial", "Measured", "Transverse", "Spread of the meshes"),
    ]
    for at, (force, middle, within) in enumerate(zip(band["at"], band["value"], band["within"], strict=True)):
        both = [[1e6 * run.column("red.stretching", column)[at] for run in runs] for column in (1, 3)]
        axial, transverse = (", ".join(f"{value:.2f}" for value in each) for each in both)
        low, high = (float(middle[:-2]) + sign * float(within[:-2]) for sign in (-1, 1))
        spread = max(max(each) / min(each) - 1 for each in both)
        lines.append(row(force, axial, f"{low:.2f} to {high:.2f}", transverse, f"{spread:.1%}"))
    return lines


def orbit_error(long: float, short: float, spacing: float, scale: int) -> float:
    rate, size = 0.02 / 60, [60 * scale, 30 * scale, 60 * scale]
    period = 2 * math.pi * (long / short + short / long) / rate
    settings: dict[str, object] = {
        "box.size": size,
        "walls.z_low.velocity": [-0.01 * scale, 0, 0],
        "walls.z_high.velocity": [0.01 * scale, 0, 0],
        "fluid.viscosity": "1/6",
        "fluid.initial_velocity": [f"{rate} * (z - {30 * scale})", 0, 0],
        "bodies.ellipsoid.shape.ellipsoid.semi_axes": [long, short, short],
        "bodies.ellipsoid.positions": [[side / 2 for side in size]],
        "lattice.spacing": spacing,
        "lattice.tau": 2 if spacing < 1.2 else 1.4,
        "run.duration": period / 2,
        "measure.every": period / 200,
        "expect": [],
    }
    run = run_case("validation/lattice-jeffery", f"jeffery-{long}-{spacing:.2f}-{scale}", settings)
    errors = []
    for time, x, z in list(zip(*(run.column("ellipsoid.tilt", at) for at in (0, 1, 5)), strict=True))[1:]:
        phase = 2 * math.pi * time / period
        exact = math.atan2(short * math.sin(phase), long * math.cos(phase)) % math.tau
        errors.append(abs(math.atan2(-x, z) % math.tau / exact - 1))
    return statistics.mean(errors)


def jeffery() -> list[str]:
    grids = [(2, 1), (1.5, 1), (1, 1), (0.75, 1), (1, 2)]
    lines = [
        "## Jeffery's orbit on the lattice",
        "",
        "The mean relative error of the angle over half a period, in the set-up of Tan, Sinno and Diamond (2018). They",
        "have 2.6% for the first shape at a spacing of 1. Their box of 60 x 60 x 30 itself slows the ellipsoid, so a",
        "finer grid alone does not take the error to zero. On the coarsest grids, errors of both signs can cancel.",
        *table("Semi-axes", "Spacing 2", "1.5", "1", "0.75", "1, in a box of twice the size"),
    ]
    for long, short in ((6, 4.5), (8, 4)):
        errors = (f"{orbit_error(long, short, *grid):.2%}" for grid in grids)
        lines.append(row(f"{long} x {short} x {short}", *errors))
    return lines


def capsule() -> list[str]:
    lines = [
        "## A capsule in weak shear",
        "",
        "The deformation over that of small-deformation theory, at Ca = 0.01, between walls 10 radii apart.",
        *table("Radius in spacings", "`lattice`", "`stokes`"),
    ]
    for radius in (5, 8, 12):
        shared: dict[str, object] = {"box.size": [10, 10, 10], "stokes.cells": [10 * radius] * 3, "expect": []}
        lattice: dict[str, object] = {
            "run.method": "lattice",
            "fluid.initial_velocity": [0, 0, "0.01 * (y - 5)"],
            "lattice": f"{{ spacing = {1 / radius}, tau = 1.25, reynolds_factor = 3 }}",
            "run.duration": 24,
            "measure.start": 22,
            "measure.every": 0.5,
        }
        runs = [
            run_case("validation/capsule", f"capsule-{name}-{radius}", shared | settings)
            for name, settings in (("lattice", lattice), ("stokes", {}))
        ]
        lines.append(row(radius, *(f"{run.result('capsule.deformation')[0] / (0.35 / 16):.3f}" for run in runs)))
    return lines


def shear() -> list[str]:
    lines = [
        "## A red cell in shear",
        "",
        "The example `cell-in-shear`, at 100 /s and a capillary number of 0.47. Frequencies are turns a second.",
        *table("Method", "Viscosity ratio", "Deformation", "Inclination (rad)", "Tank-treading", "Tumbling"),
    ]
    stokes: dict[str, object] = {"stokes": '{ time_step = "50 us", cells = [48, 40, 32] }', "run.method": "stokes"}
    for method, ratio in [("stokes", 1), *(("lattice", ratio) for ratio in (1, 5, 8, 15))]:
        settings: dict[str, object] = stokes if method == "stokes" else {"cells.red.viscosity_ratio": ratio}
        run = run_case("examples/cell-in-shear", f"shear-{method}-{ratio}", settings)
        names = ("deformation", "inclination", "tank_treading_frequency", "tumbling_frequency")
        lines.append(row(f"`{method}`", ratio, *(f"{run.result(f'red.{name}')[0]:.3f}" for name in names)))
    return lines


def pries(diameter: float, tube_hematocrit: float) -> tuple[float, float]:
    """The relative viscosity and the discharge hematocrit (Pries, Neuhaus and Gaehtgens 1992)."""
    x = 1 + 1.7 * math.exp(-0.35 * diameter) - 0.6 * math.exp(-0.01 * diameter)
    discharge = (math.sqrt(x * x + 4 * (1 - x) * tube_hematocrit) - x) / (2 * (1 - x))
    at_45 = 220 * math.exp(-1.3 * diameter) + 3.2 - 2.44 * math.exp(-0.06 * diameter**0.645)
    f = 1 / (1 + 1e-11 * diameter**12)
    c = (0.8 + math.exp(-0.075 * diameter)) * (f - 1) + f
    return 1 + (at_45 - 1) * ((1 - discharge) ** c - 1) / (0.55**c - 1), discharge


def tube(diameter: int, spacing: float, count: int, strain: float, speed: float) -> Run:
    """It runs for `strain` inverse wall shear rates, at a cell Reynolds number of 1."""
    length = round(count * CELL_VOLUME / (0.3 * math.pi * diameter**2 / 4) / spacing) * spacing
    rate = 8 * speed / diameter * pries(diameter, 0.3)[0]
    settings: dict[str, object] = {
        "box.size": [f"{side} um" for side in (length, diameter, diameter)],
        "solids.vessel.cylinder.center": [0, f"{diameter / 2} um", f"{diameter / 2} um"],
        "solids.vessel.cylinder.radius": f"{diameter / 2} um",
        "fluid.body_force": [f"{4 * VISCOSITY * rate / diameter} Pa/um", 0, 0],
        "cells.red.count": count,
        "lattice": f'{{ spacing = "{spacing} um", tau = 1.5, reynolds_factor = {1.5e5 / rate} }}',
        "run.duration": f"{strain / rate} s",
        "measure": f'{{ start = "{0.55 * strain / rate} s", every = "{strain / rate / 80} s", wall_force = false }}',
        "output.surfaces": "false",
    }
    return run_case("examples/vessel", f"tube-{diameter}-{spacing:.2f}-{speed}", settings)


def viscosity() -> list[str]:
    lines = [
        "## Viscosity in tubes",
        "",
        "At a tube hematocrit of 30%, over the last 45% of 150 to 250 inverse wall shear rates. The cells' Reynolds",
        "number is raised to 1. The mean speed is about that of Tan, Sinno and Diamond, 2.1 mm/s, unless it is given.",
        *table(
            *("Diameter (µm)", "Spacing (µm)", "Cells", "Relative viscosity", "Pries", "Off by"),
            *("Discharge hematocrit", "Pries", "Cell-free layer (µm)", "Crossings"),
        ),
    ]
    tubes = [(6, 1 / 4, 1, 150), (8, 1 / 4, 2, 150), (10, 1 / 3, 4, 200), (15, 1 / 3, 8, 200), (20, 1 / 2, 16, 250)]
    tubes += [(20, 1 / 3, 16, 200), (30, 1 / 2, 36, 250)]
    for each, speed in [*((each, MEAN_SPEED) for each in tubes), ((6, 1 / 4, 1, 100), 700)]:
        run, (diameter, spacing, count, _) = tube(*each, speed), each
        found, (expected, discharge) = run.result("suspension.relative_viscosity"), pries(diameter, 0.3)
        name = diameter if speed == MEAN_SPEED else f"{diameter}, at {speed / 1000} mm/s"
        lines.append(
            row(
                *(name, f"{spacing:.2f}", count, show(found, 3), f"{expected:.3f}", f"{found[0] / expected - 1:+.0%}"),
                *(f"{run.result('red.discharge_hematocrit')[0]:.3f}", f"{discharge:.3f}"),
                *(f"{1e6 * run.result('red.cell_free_layer')[0]:.2f}", f"{run.result('red.crossings')[0]:.0f}"),
            )
        )
    return lines


def dense() -> list[str]:
    settings: dict[str, object] = {"cells.red.hematocrit": 0.45, "run.duration": "0.12 s", "measure.start": 0}
    run = run_case("examples/vessel", "dense", settings | {"output.surfaces": "false"})
    value = {name: run.result(f"red.{name}")[0] for name in ("tube_hematocrit", "volume_change", "area_change")}
    return [
        "## A dense vessel",
        "",
        f"The example `vessel` at a hematocrit of 0.45. Its {run.summary('counts', 'red'):.0f} cells pack to",
        f"{value['tube_hematocrit']:.4f} in {run.summary('seconds', 'setup'):.0f} s on one thread. In 100 samples over",
        f"100 inverse wall shear rates there are {run.result('red.crossings')[0]:.0f} crossings. No volume changes by",
        f"more than {value['volume_change']:.0e}, and no area by more than {value['area_change']:.1%}.",
    ]


def main() -> None:
    sections = {study: study() for study in (viscosity, dense, shear, jeffery, capsule, tweezers)}
    order = (tweezers, capsule, shear, jeffery, viscosity, dense)
    write_report("blood-studies.md", "Studies of blood", [sections[study] for study in order])


if __name__ == "__main__":
    main()
