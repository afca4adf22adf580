import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
JOSTLE = os.environ.get("JOSTLE", ROOT / "target" / "debug" / "jostle")

GRIDS = {
    "box": {"size": [9, 7, 11], "origin": [-1, 0.3, 2], "y": "wall"},
    "fluid": {"viscosity": 0.2, "density": 1, "kT": 1e-3},
    "particles": {"ball": {"radius": 0.4, "count": 5}},
    "polymers": {"chain": {"beads": 3, "radius": 0.3, "count": 2, "bond": {"harmonic": {"stiffness": 0.01}}}},
    "bodies": {"rod": {"shape": {"blobs": [[-1, 0, 0], [1, 0, 0]]}, "blob_radius": 0.9, "count": 1}},
    "stokes": {"time_step": 1},
    "navier-stokes": {"time_step": 1},
    "lattice": {"spacing": 1, "time_step": 1},
}
PARTICLES = {
    "box": {"size": [5, 4, 6], "y": "wall"},
    "fluid": {"kT": 1},
    "polymers": {"chain": {"beads": 3, "count": 2, "bond": {"harmonic": {"stiffness": 20}}}},
    "pair": [{"between": ["chain", other], "dpd": {"repulsion": 30}} for other in ("solvent", "wall")],
    "dpd": {"time_step": 0.01},
}
METHODS = ["stokes", "navier-stokes", "lattice", "dpd"]


def case_for(method):
    return (PARTICLES if method == "dpd" else GRIDS) | {"run": {"method": method, "seed": 5, "steps": 12}}


def command(*arguments):
    """The program that cargo built."""
    return subprocess.run([JOSTLE, *map(str, arguments)], capture_output=True, text=True)
