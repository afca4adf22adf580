"""Runs particles and filaments among cells, and compares the lattice's couplings. Writes reports/carrier-studies.md.

    cargo build --release && pip install gsd && python benches/studies/carriers.py

It takes about 35 minutes on one thread. Finished runs are kept under out/studies, and are not run again.
"""

import math
import statistics

import gsd.hoomd
from runs import Run, row, run_case, show, table, write_report

SIZES = {"d50": "50 nm", "d100": "100 nm", "d450": "450 nm"}
# Tan, Sinno and Diamond's share in the layer, and their apparent size in um.
FILAMENTS = {
    "short_soft": (0.433, 1.57),
    "short_stiff": (0.461, 1.67),
    "long_soft": (0.475, 5.76),
    "long_stiff": (0.511, 7.89),
}
COUPLINGS = ("immersed-boundary", "bounce-back")


def nanoparticles() -> list[str]:
    run = run_case("examples/nanoparticles", "nanoparticles", {"run.duration": "0.3 s", "measure.start": "0.1 s"})
    lines = [
        "## Nanoparticles",
        "",
        "The example `nanoparticles` from 0.1 to 0.3 s: the radial diffusivity over its",
        "Brownian part, by the lag. Liu et al. (2018) have about",
        "1 at 50 and 100 nm, and 1.6 at 450 nm, at a lag of 1,000 steps",
        "that they give as 14.7 µs. Their Reynolds number",
        "is raised some 40 times, so in the flow's own time that lag may be nearer to 0.6 ms.",
        *table("Lag (ms)", *SIZES.values(), "Athermal (µm²/s)"),
    ]
    for at, lag in enumerate(run.column("d50.radial_diffusivity", 0)[:12]):
        columns = [[run.column(f"{name}.radial_diffusivity", column)[at] for column in (1, 2, 5)] for name in SIZES]
        athermal = [run.column("athermal.radial_diffusivity", column)[at] for column in (1, 2)]
        ratios = (show((value, error), 3, brownian) for value, error, brownian in columns)
        lines.append(row(f"{1e3 * lag:.3g}", *ratios, show((athermal[0], athermal[1]), 4, 1e-12)))
    plots = [run.plot(f"Radial diffusivity of {name}", f"carriers-{name}") for name in ("d100", "d450")]
    intrusions = sum(run.result(f"{name}.intrusions")[0] for name in [*SIZES, "athermal"])
    return [*lines, "", " ".join(plots), "", f"In all samples there are {intrusions:.0f} intrusions."]


def layer_shares(run: Run, name: str) -> list[float]:
    """In each frame. A chain's centre needs no images, since the tube is periodic only along its axis."""
    with gsd.hoomd.open(run.folder / "trajectory.gsd") as frames:
        is_own = frames[0].particles.typeid == frames[0].particles.types.index(name)
        centres = (frame.particles.position[is_own, 1:].reshape(156, -1, 2).mean(axis=1) for frame in frames)
        return [float(((each**2).sum(axis=1) > 12**2).mean()) for each in centres]


def filaments() -> list[str]:
    run = run_case("examples/filaments", "filaments", {"run.duration": "0.146 s", "measure.start": "0.1 s"})
    fifths = [range(20 * part + 1, 20 * part + 21) for part in range(5)]
    lines = [
        "## Filaments",
        "",
        "The example `filaments`: the share of centres within 3 µm of the",
        "wall, over the time that Tan, Sinno and Diamond",
        "(2018) reach in 8 million steps. With 156 filaments of a kind, chance alone scatters a share by 4 points. The",
        "short ones are 2 µm long here, and 1.66 µm there. Long ones are placed more often in the layer, where they",
        "find room, so only their rise is the flow's work.",
        *table(
            *("Filament", "Start", *(f"to {10 * run.summary('time') * part[-1]:.0f} ms" for part in fifths)),
            *("Even spread", "Paper", "Size (µm)", "Paper"),
        ),
    ]
    for name, (share, size) in FILAMENTS.items():
        shares, even = layer_shares(run, name), run.column(f"{name}.layer_fraction", 3)[0]
        means = [shares[0], *(statistics.mean(shares[at] for at in part) for part in fifths), even, share]
        lines.append(
            row(
                f"`{name}`",
                *(f"{mean:.1%}" for mean in means),
                show(run.result(f"{name}.apparent_size"), 2, 1e-6),
                size,
            )
        )
    return lines


def period(run: Run) -> float:
    """Over Jeffery's, from the phase at the end."""
    time, x, z = (run.column("ellipsoid.tilt", at)[-1] for at in (0, 1, 5))
    return time * 1e-3 / 2.5 / (math.atan2(-2 * x, z) % math.tau)


def couplings() -> list[str]:
    orbit: dict[str, object] = {"run.steps": 7850, "expect": []}
    orbits = [
        run_case("validation/lattice-jeffery", f"orbit-{each}", orbit | {"lattice.coupling": each})
        for each in COUPLINGS
    ]
    cells = [run_case("examples/cell-in-shear", f"sheared-{each}", {"lattice.coupling": each}) for each in COUPLINGS]
    lines = [
        "## The two couplings",
        "",
        "An ellipsoid of aspect ratio 2 and 6 spacings' width over half a turn, and the example `cell-in-shear`.",
        *table("", *(f"`{each}`" for each in COUPLINGS), "Apart"),
    ]
    compared = {"Period over Jeffery's": [period(run) for run in orbits]}
    for label, name in [
        ("Deformation", "deformation"),
        ("Inclination (rad)", "inclination"),
        ("Tank-treading (1/s)", "tank_treading_frequency"),
    ]:
        compared[label] = [run.result(f"red.{name}")[0] for run in cells]
    return lines + [row(label, f"{a:.3f}", f"{b:.3f}", f"{b / a - 1:+.1%}") for label, (a, b) in compared.items()]


if __name__ == "__main__":
    write_report("carrier-studies.md", "Studies of carriers in blood", [nanoparticles(), filaments(), couplings()])
