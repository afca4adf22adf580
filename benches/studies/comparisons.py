"""Runs the cases under cases/comparisons. Writes their pages to reports/comparisons, and the index reports/README.md.

    cargo build --release && python benches/studies/comparisons.py [NAME...]

Finished runs are kept under out/studies, and are not run again. With names, only those are run.
"""

import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from runs import JOSTLE, ROOT, row, table, write_report

REPORTS = ROOT / "reports"
Json = dict[str, Any]


def compare(case: Path) -> None:
    out = ROOT / "out" / "studies" / f"compared-{case.stem}"
    subprocess.run([JOSTLE, "compare", case.relative_to(ROOT), "--out", out, "--resume"], check=True, cwd=ROOT)
    (REPORTS / "comparisons").mkdir(exist_ok=True)
    shutil.copy(out / "report.html", REPORTS / "comparisons" / f"{case.stem}.html")
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    (REPORTS / "comparisons" / f"{case.stem}.json").write_text(json.dumps(summary) + "\n", encoding="utf-8")


def comparison(path: Path) -> str:
    summary: Json = json.loads(path.read_text(encoding="utf-8"))
    results = [result for point in summary["comparisons"] for result in point["results"].values()]
    standings = Counter(result["standing"] for result in results if result["standing"])
    costs = summary["comparisons"][0]["cpu_seconds"]
    return row(
        f"[{summary['title']}](comparisons/{path.stem}.html)",
        ", ".join(f"{count} {standing}" for standing, count in sorted(standings.items())),
        *(f"{costs[name]:.3g}" if name in costs else "" for name in ("stokes", "navier-stokes", "lattice", "dpd")),
    )


def comparisons() -> list[str]:
    return [
        "## Methods compared",
        "",
        "Each page comes from `jostle compare cases/comparisons/NAME.toml`, and explains what does not",
        "[agree](../docs/studies.md#jostle-compare). The numbers are CPU seconds of one run at the finest resolution.",
        *table("Case", "Results", "`stokes`", "`navier-stokes`", "`lattice`", "`dpd`"),
        *(comparison(path) for path in sorted((REPORTS / "comparisons").glob("*.json"))),
    ]


def validation() -> list[str]:
    index = (REPORTS / "validation" / "README.md").read_text(encoding="utf-8")
    rows = [line.strip("| ").split(" | ") for line in index.splitlines() if line.startswith("| [")]
    links = {cells[0].replace("](", "](validation/"): cells[-1].strip("| ") == "passed" for cells in rows}
    return [
        "## Validation",
        "",
        f"{sum(links.values())} of {len(links)} cases pass. [Their table](validation/README.md) has the controls,",
        "and [Tests](tests.md) what cannot be written as a case file.",
        "",
        *(f"- {'✓ pass' if passed else '**✗ MISS**'}: {link}" for link, passed in links.items()),
    ]


def others() -> list[str]:
    pages = sorted([*REPORTS.glob("*-studies.md"), *REPORTS.glob("performance*.md")])
    titles = (page.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ") for page in pages)
    return [
        "## Studies and speed",
        "",
        *(f"- [{title}]({page.name})" for title, page in zip(titles, pages, strict=True)),
    ]


if __name__ == "__main__":
    for each in sorted((ROOT / "cases" / "comparisons").glob("*.toml")):
        if each.stem in (sys.argv[1:] or [each.stem]):
            compare(each)
    write_report("README.md", "Reports", [comparisons(), others(), validation()])
