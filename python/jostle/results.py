"""What a finished run left in its folder."""

import csv
import difflib
import html
import json
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from .arrays import Array
from .cases import FilePath
from .errors import InputError

T = TypeVar("T")


class Measured(NamedTuple):
    """One result. `error` is one standard error, and NaN if the run was too short to tell."""

    value: float
    error: float
    unit: str


class Named(dict[str, T]):
    """A dictionary that says what it does hold."""

    def __missing__(self, name: str) -> T:
        close = difflib.get_close_matches(str(name), self, n=1)
        raise KeyError(f"{name}: did you mean {close[0]}?" if close else f"{name}: choose from {', '.join(self)}")


class Table(Named[NDArray[Any]]):
    """Columns by their names, and their `units`. What is not known is NaN. `pandas.DataFrame` takes it as it is."""

    def __init__(self, path: Path) -> None:
        self.units: dict[str, str] = {}
        with path.open(newline="", encoding="utf-8") as file:
            for heading, *cells in zip(*csv.reader(file), strict=True):
                parts = re.fullmatch(r"(.*?) \(((?:[^()]|\([^()]*\))*)\)", unmarked(heading))
                name, unit = parts.groups() if parts else (unmarked(heading), "")
                self.units[name] = unit
                try:
                    self[name] = np.array([cell or "nan" for cell in cells], dtype=np.float64)
                except ValueError:
                    self[name] = np.array([unmarked(cell) for cell in cells])


def unmarked(cell: str) -> str:
    """Without the mark that keeps a spreadsheet from seeing a formula."""
    return re.sub(r"^'(?=\s*[=+@-])", "", cell)


class Trajectory:
    """A run's frames, in SI or the case's bare units, to the single precision of its files."""

    def __init__(self, folder: FilePath) -> None:
        self._native = _native.Trajectory(Path(folder).absolute())
        self.times: Array = np.array(self._native.times())

    def positions(self, name: str) -> Array:
        """By frame, object and axis: in the box's own coordinates, and not wrapped."""
        return self._native.positions(name).reshape(len(self.times), -1, 3)

    def orientations(self, name: str) -> Array:
        """By frame and object: quaternions with w first."""
        return self._native.orientations(name).reshape(len(self.times), -1, 4)

    def vertices(self, name: str) -> Array:
        """By frame, cell, vertex and axis. Each cell is whole, round its wrapped centre."""
        cells, values = self._native.vertices(name)
        return values.reshape(len(self.times), cells, -1, 3)


class Results(Mapping[str, Measured]):
    """The results in the folder of any finished run, by their names. In a notebook it shows as the run's report.

    A sweep or a comparison has its results in `tables["results"]`, and its single `runs`.
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).absolute()
        try:
            self.summary: dict[str, Any] = json.loads((self.folder / "summary.json").read_text(encoding="utf-8-sig"))
            self.warnings: list[str] = self.summary["warnings"]
        except (OSError, ValueError, KeyError, TypeError) as cause:
            raise InputError(f"{folder} holds no summary of a finished run: {cause}") from cause
        self._results = Named(
            (name, Measured(each["value"], float("nan") if each["error"] is None else each["error"], each["unit"]))
            for name, each in self.summary.get("results", {}).items()
        )

    def __getitem__(self, name: str) -> Measured:
        if "cases" in self.summary:
            raise KeyError(f"{name}: many cases have their results in tables['results']")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The measures' tables, by the names of their files: `tables["silica.msd"]["x"]`."""
        return Named((Path(name).stem, Table(self.folder / name)) for name in self.summary["tables"])

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.folder)

    @cached_property
    def runs(self) -> list["Results"]:
        """Those of a sweep or a comparison that did not fail, case after case and seed after seed."""
        runs = (run for case in self.summary.get("cases", []) for run in case["runs"] if not run["failure"])
        return [Results(self.folder / run["folder"]) for run in runs]

    def __repr__(self) -> str:
        lines = (f"\n  {name}: {each.value:.5g} ± {each.error:.2g} {each.unit}" for name, each in self.items())
        return f"Results({str(self.folder)!r})" + "".join(lines)

    def _repr_html_(self) -> str:
        page = html.escape((self.folder / "report.html").read_text(encoding="utf-8"))
        style = "width: 100%; height: 700px; border: 0; background: white"
        return f'<div><iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe></div>'
