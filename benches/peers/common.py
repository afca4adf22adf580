"""What the side-by-side benchmarks share."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
JOSTLE = ROOT / "target" / "release" / "jostle"
HEADLINES = ROOT / "target" / "headlines.json"
THREADS = 2
ROUNDS = 5


def summary_of(case: str, threads: int = THREADS, profiles: bool = False) -> tuple[dict[str, Any], float]:
    """A run's summary, and its peak memory in bytes."""
    # A child's peak memory starts from its parent's, so a small process of its own stands between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "case.toml"), Path(folder, "out")
        path.write_text(case)
        command = [str(JOSTLE), "run", str(path), "--out", str(out), "--threads", str(threads)]
        environment = os.environ | {"JOSTLE_PROFILE": str(int(profiles))}
        peak = int(subprocess.check_output([sys.executable, "-c", measure, *command], env=environment))
        summary = json.loads((out / "summary.json").read_text())
    return summary, peak * (1 if sys.platform == "darwin" else 1024)


def run_jostle(case: str, threads: int = THREADS) -> tuple[float, int, float]:
    """Seconds a step, the number of objects, and the peak memory in bytes."""
    summary, peak = summary_of(case, threads)
    return summary["seconds_per_step"], sum(summary["counts"].values()), peak


def keep_headline(key: str, figure: float) -> None:
    """For overview.py."""
    kept = json.loads(HEADLINES.read_text(encoding="utf-8")) if HEADLINES.exists() else {}
    HEADLINES.write_text(json.dumps(kept | {key: figure}), encoding="utf-8")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    names = [line.split(":")[1].strip() for line in text.splitlines() if line.startswith("model name")]
    return (names[0] if names else platform.processor()) + (" with AVX-512" if "avx512f" in text else "")


def write_report(name: str, lines: list[str]) -> None:
    page = "\n".join(lines) + "\n"
    (ROOT / "reports" / name).write_text(page, encoding="utf-8")
    print(page)
