"""Runs of Jostle under mpirun, with each rank's peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from common import JOSTLE

# A child's peak memory starts from its parent's, so a small process of its own stands between.
MEASURE = (
    "import os, resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "open('peak-' + os.environ['OMPI_COMM_WORLD_RANK'], 'w')"
    ".write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))"
)
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass
class Launched:
    """Seconds, messages and bytes are the leader's, in one step."""

    step: float
    waiting: float
    messages: float
    sent: float
    count: int
    vertices: int
    peaks: list[float]

    @property
    def busy(self) -> float:
        return self.step - self.waiting


def launch(case: str, ranks: int, threads: int = 1) -> Launched:
    placing = ["--bind-to", "core" if threads == 1 and ranks <= 2 else "none", "--oversubscribe"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(case)
        command = [sys.executable, "-c", MEASURE, str(JOSTLE), "run", "case.toml", "--out=out", f"--threads={threads}"]
        launcher = ["mpirun", "-n", str(ranks), *placing]
        subprocess.run(launcher + command, cwd=folder, env=os.environ | AS_ROOT, check=True, capture_output=True)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
        peaks = [1024 * float(Path(folder, f"peak-{rank}").read_text()) for rank in range(ranks)]
    parallel = summary.get("parallel", {})
    waiting, messages, sent = (parallel.get(f"{name}_per_step", 0.0) for name in ("waiting", "messages", "bytes"))
    vertices = sum(each * summary["counts"][name] for name, each in summary.get("vertices", {}).items())
    return Launched(
        summary["seconds_per_step"], waiting, messages, sent, sum(summary["counts"].values()), vertices, peaks
    )
