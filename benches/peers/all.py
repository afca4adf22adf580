"""Runs every benchmark in turn, and so rewrites reports/performance*.md, but for that of streaming.

    cargo build --release --features mpi && pip install . pyfftw lbmpy py-cpuinfo lammps mpich
    python benches/peers/all.py [FOLDER]

FOLDER is passed to vessel.py. The last part, which writes reports/performance.md, is overview.py.
"""

import subprocess
import sys
from pathlib import Path

SCRIPTS = ("fftw", "lattice", "vessel", "tracers", "dpd_speed", "python_call", "processors", "ranks", "overview")

if __name__ == "__main__":
    for script in SCRIPTS:
        arguments = sys.argv[1:] if script == "vessel" else []
        subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py"), *arguments], check=True)
