"""Runs three studies of Liu et al. (2019) at a small size, and writes reports/lattice-studies.md.

    cargo build --release && python benches/studies/liu.py

It takes about 40 minutes on one thread. Finished runs are kept under out/studies, and are not run again.
"""

import math

from runs import ROOT, Estimate, run_case, show


def run(example: str, name: str, settings: dict[str, object], *results: str) -> list[Estimate]:
    found = run_case(f"examples/{example}", name, settings)
    return [found.result(result) for result in results]


def tokuyama_oppenheim(phi: float) -> float:
    b, c, glass = math.sqrt(9 * phi / 8), 11 * phi / 16, 0.571848
    hindrance = 2 * b * b / (1 - b) - c / (1 + 2 * c) - b * c * (2 + c) / ((1 + c) * (1 - b + c))
    return (1 - 9 * phi / 32) / (1 + hindrance + phi / glass / (1 - phi / glass) ** 2)


def crowding() -> list[str]:
    radius, side = 0.3e-6, 6e-6
    lone = 8.56e-18 / (6 * math.pi * 1.2e-3 * radius) * (1 - 2.837297 * radius / side)
    lines = [
        "## Self-diffusion in a crowd",
        "",
        "The example `crowded-lattice`: the long-time coefficient, between 2 and 4 a²/D, over that of a lone sphere in",
        "the same box. The first row has no pair potential. Errors come from only eight windows, so they are rough.",
        "",
        "| Volume fraction | `lattice` | `stokes` | Tokuyama and Oppenheim |",
        "|---|---|---|---|",
    ]
    for phi in (0.0, 0.1, 0.2, 0.3, 0.4):
        settings: dict[str, object] = {"particles.bead.volume_fraction": phi or 0.2, **({} if phi else {"pair": []})}
        found = [
            run("crowded-lattice", f"{method}-{phi}", {**settings, "run.method": method}, "bead.long_time_diffusion")[0]
            for method in ("lattice", "stokes")
        ]
        lines.append(f"| {phi} | {' | '.join(show(each, 3, lone) for each in found)} | {tokuyama_oppenheim(phi):.3f} |")
    return lines


def exponent(times: dict[int, Estimate]) -> Estimate:
    """The weighted least-squares slope of log time against log beads."""
    points = [(math.log(beads), math.log(time), (time / error) ** 2) for beads, (time, error) in times.items()]
    middle = sum(w * x for x, _, w in points) / sum(w for _, _, w in points)
    spread = sum(w * (x - middle) ** 2 for x, _, w in points)
    return sum(w * (x - middle) * y for x, y, w in points) / spread, spread**-0.5


def relaxation_time(beads: int, count: int, guess: float, spans: int, warming: int) -> Estimate:
    """In steps at the example's kT. A free-draining chain is run `warming` times hotter, which only scales time."""
    steps = guess / warming
    settings: dict[str, object] = {
        "polymers.chain.beads": beads,
        "polymers.chain.count": count,
        "fluid.kT": 0.001 * warming,
        "lattice.free_draining": str(warming > 1).lower(),
        "run.steps": round(spans * steps),
        "measure.start_steps": round(3 * steps),
        "measure.every_steps": round(steps / 16),
    }
    [(time, error)] = run("zimm-chain", f"chain-{beads}-{warming}", settings, "chain.relaxation_time")
    return time * warming, error * warming


def chains() -> list[str]:
    rouse = {beads: relaxation_time(beads, 60, 85 * beads**2, 50, beads // 2 + 4) for beads in (4, 8, 16, 32)}
    sizes = ((4, 95, 35), (8, 27, 50), (16, 8, 70), (32, 3, 70))
    zimm = {beads: relaxation_time(beads, count, 220 * beads**1.5, spans, 1) for beads, count, spans in sizes}
    return [
        "## Relaxation of chains",
        "",
        "The example `zimm-chain`: the first Rouse mode of Gaussian chains, in thousands of steps.",
        "With hydrodynamics the chains fill the same share of the box at each length. The paper fits the collapse of",
        "sticky chains instead.",
        "",
        "| Beads | Free-draining | Rouse's theory | With hydrodynamics |",
        "|---|---|---|---|",
        *(
            f"| {beads} | {show(rouse[beads], 2, 1e3)} | {0.2 * math.pi / 3 / math.sin(math.pi / 2 / beads) ** 2:.2f} "
            f"| {show(zimm[beads], 2, 1e3)} |"
            for beads in rouse
        ),
        f"| Exponent | {show(exponent(rouse), 2)} | | {show(exponent(zimm), 2)} |",
        "| The paper's | 1.98 | | 1.52 |",
    ]


def extension(rate: int, is_coarse: bool) -> str:
    settings: dict[str, object] = {"fluid.shear_rate": f"{(10 if is_coarse else 160) * rate} /s"}
    if not is_coarse:
        size = '["28 um/3", "5 um/3", "5 um/3"]'
        settings |= {"box.size": size, "lattice.spacing": "250 nm/3", "fluid.temperature": "160 * 310 K"}
    [found] = run("globule-in-shear", f"globule-{rate}-{is_coarse}", settings, "vwf.extension_x")
    return show(found, 3, 50 * 160e-9)


def unfolding() -> list[str]:
    coarse = {rate: extension(rate, True) for rate in (0, 250, 500, 1000, 2000, 4000)}
    fine = {rate: extension(rate, False) for rate in (1000, 2000, 3000, 4000, 6000)}
    return [
        "## A globule in shear",
        "",
        "The example `globule-in-shear`: the mean span of 50 beads along the flow, over their contour length.",
        "Rates are those with the same Weissenberg number at 310 K, where each run lasts 46 ms. That is only a few",
        "unfoldings, so the error bars are rough.",
        "kT and the rate are raised 10 times on the coarse lattice, and 160 times on the fine one.",
        "The paper has 200 beads on the coarse lattice, and a jump at 5,000 to 6,000 /s.",
        "",
        "| Shear rate (1/s) | Spacing 333 nm | Spacing 83 nm |",
        "|---|---|---|",
        *(f"| {rate:,} | {coarse.get(rate, '')} | {fine.get(rate, '')} |" for rate in sorted(coarse | fine)),
    ]


def main() -> None:
    lines = [
        "# Studies on the lattice",
        "",
        "Made by `python benches/studies/liu.py`, after sections 3.3 to 3.5 of Liu, Zhu, Clausen, Lechman,",
        "Rao and Aidun (2019). [The manual](../docs/lattice.md#what-to-expect) says what they mean.",
    ]
    for study in (unfolding, crowding, chains):
        lines += ["", *study()]
    page = "\n".join(lines) + "\n"
    (ROOT / "reports" / "lattice-studies.md").write_text(page, encoding="utf-8")
    print(page)


if __name__ == "__main__":
    main()
