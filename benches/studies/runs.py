"""Runs that a study keeps under out/studies, and does not repeat."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
JOSTLE = os.environ.get("JOSTLE", str(ROOT / "target" / "release" / "jostle"))

Estimate = tuple[float, float]


@dataclass
class Run:
    folder: Path

    def summary(self, *keys: str | int) -> float:
        found = json.loads((self.folder / "summary.json").read_text())
        for key in keys:
            found = found[key]
        return float("nan" if found is None else found)

    def result(self, name: str) -> Estimate:
        return self.summary("results", name, "value"), self.summary("results", name, "error")

    def column(self, table: str, at: int) -> list[float]:
        with (self.folder / "measures" / f"{table}.csv").open() as file:
            return [float(row[at] or "nan") for row in list(csv.reader(file))[1:]]

    def plot(self, title: str, name: str) -> str:
        """Copies a plot from the run's report to reports/plots, and returns a link to it."""
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        (ROOT / "reports" / "plots").mkdir(exist_ok=True)
        svg = page.split(f"<h3>{title}")[1].split("</h3>\n")[1].split("</figure>")[0]
        (ROOT / "reports" / "plots" / f"{name}.svg").write_text(svg, encoding="utf-8")
        return f"![{title}](plots/{name}.svg)"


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


def table(*headings: str) -> list[str]:
    return ["", "| " + " | ".join(headings) + " |", "|" + "---|" * len(headings)]


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def write_report(name: str, title: str, sections: list[list[str]]) -> None:
    lines = [f"# {title}", "", f"Made by `python benches/studies/{Path(sys.argv[0]).name}`."]
    lines += [line for section in sections for line in ["", *section]]
    (ROOT / "reports" / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
