"""Runs every benchmark in turn, and so rewrites reports/performance*.md. It takes about an hour on a quiet machine.

cargo build --release --features mpi && pip install . pyfftw lbmpy py-cpuinfo lammps mpich
python benches/peers/all.py
"""

import subprocess
import sys
from pathlib import Path

SCRIPTS = ("fftw", "lattice", "vessel", "tracers", "dpd_speed", "python_call", "processors", "ranks")

if __name__ == "__main__":
    for script in SCRIPTS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py")], check=True)
