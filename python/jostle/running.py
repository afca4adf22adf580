"""Whole runs, as the command line makes them."""

import itertools
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from . import _native
from .arrays import thread_count
from .cases import Case, FilePath, Given, Settings, given
from .errors import warn
from .results import Results

# Progress shows once a run has taken so long, and then this often: on a terminal or in a notebook, and in a log.
SECONDS_BETWEEN_LINES = (1.0, 10.0)


class Observer:
    """Shows a run's progress on standard error, and its first warnings."""

    def __init__(self, shows_progress: bool) -> None:
        self.told: set[str] = set()
        self.is_live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.pause = SECONDS_BETWEEN_LINES[not self.is_live] if shows_progress else float("inf")
        self.began = self.shown = time.monotonic()

    def __call__(self, share: float, warnings: list[str]) -> None:
        self.told.update(warnings)
        warn(warnings)
        if time.monotonic() - self.shown > self.pause:
            self.shown = time.monotonic()
            line = f"jostle: {share:.0%} after {self.shown - self.began:.0f} s"
            print(line, end="\r" if self.is_live else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.is_live and self.shown > self.began:
            print(" " * 40, end="\r", file=sys.stderr, flush=True)


def _execute(
    case: Given,
    out: FilePath | None,
    earlier: tuple[bool, bool],
    methods: list[str] | None,
    threads: int | None,
    progress: bool,
) -> Results:
    """`earlier` is whether to resume, and whether to overwrite."""
    usual = _native.usual_folder(case[0], methods is not None)
    names = itertools.chain([usual], (Path(f"{usual}-{number}") for number in itertools.count(2)))
    folder = Path(out if out is not None else next(name for name in names if any(earlier) or not name.exists()))
    observer = Observer(progress)
    try:
        failures = _native.run_case(case, (folder, *earlier), methods, thread_count(threads), observer)
    except KeyboardInterrupt as stop:
        stop.add_note(f"  in Python, with out={str(folder)!r} and resume=True")
        raise
    finally:
        observer.close()
    results = Results(folder)
    warn((each for each in [*results.warnings, failures] if each and each not in observer.told), depth=2)
    return results


def run(
    case: Case,
    out: FilePath | None = None,
    set: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Results:
    """Runs a case or its sweep, as `jostle run` does.

    `case` is a file's path, or a dictionary with the same keys. `set` changes dotted keys, as in `{"run.seed": 2}`.
    Without `out` the folder is the first of `out/NAME`, `out/NAME-2`, ... that is free, or with `resume` or `overwrite`
    the first of all. Ctrl-C leaves a checkpoint. A run of a sweep that fails beside others is a warning.
    """
    return _execute(given(case, set), out, (resume, overwrite), None, threads, progress)


def compare(
    case: Case,
    methods: Sequence[str] = (),
    out: FilePath | None = None,
    set: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Results:
    """Runs a case on several methods, as `jostle compare` does. The other arguments are those of `run`."""
    named = methods.split(",") if isinstance(methods, str) else list(methods)
    return _execute(given(case, set), out, (resume, overwrite), named, threads, progress)
