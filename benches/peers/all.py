"""Runs every benchmark in turn, and so rewrites reports/performance*.md, but for that of streaming.

    cargo build --release --features mpi && pip install . pyfftw lbmpy py-cpuinfo lammps mpich
    python benches/peers/all.py [FOLDER]

FOLDER is passed to vessel.py. overview.py writes reports/performance.md.
"""

import subprocess
import sys
from pathlib import Path

# The last builds the program anew, without MPI.
SCRIPTS = ("fftw", "lattice", "vessel", "tracers", "dpd_speed", "processors", "ranks", "overview", "python_call")

if __name__ == "__main__":
    for script in SCRIPTS:
        arguments = sys.argv[1:] if script == "vessel" else []
        subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py"), *arguments], check=True)
