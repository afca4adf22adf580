"""Runs that a study keeps under out/studies, and does not repeat."""

import csv
import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
JOSTLE = os.environ.get("JOSTLE", str(ROOT / "target" / "release" / "jostle"))

Estimate = tuple[float, float]


@dataclass
class Run:
    folder: Path

    def summary(self, *keys: str) -> float:
        found = json.loads((self.folder / "summary.json").read_text())
        for key in keys:
            found = found[key]
        return float("nan" if found is None else found)

    def result(self, name: str) -> Estimate:
        return self.summary("results", name, "value"), self.summary("results", name, "error")

    def column(self, table: str, at: int) -> list[float]:
        with (self.folder / "measures" / f"{table}.csv").open() as file:
            return [float(row[at]) for row in list(csv.reader(file))[1:]]


def run_case(case: str, name: str, settings: dict[str, object]) -> Run:
    """`case` is a path under cases/, without its ending."""
    out = ROOT / "out" / "studies" / name
    if not (out / "summary.json").exists():
        command = [JOSTLE, "run", str(ROOT / "cases" / f"{case}.toml"), "--threads", "1"]
        command += [f"--set={key}={value}" for key, value in settings.items()]
        subprocess.run([*command, "--out", str(out), "--overwrite"], check=True, stdout=subprocess.DEVNULL)
    return Run(out)


def show(estimate: Estimate, decimals: int, unit: float = 1.0) -> str:
    return f"{estimate[0] / unit:.{decimals}f} ± {estimate[1] / unit:.{decimals}f}"
