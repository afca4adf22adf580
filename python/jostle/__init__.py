"""Things that are jostled in a fluid, with full hydrodynamics on a CPU.

`run` runs a case, a `Simulation` lets you step one with forces of your own, and a `Mobility` lets you build your own
integrator. Numbers are SI, or in a case's own bare units.
"""

from ._native import VERSION as __version__
from .cases import quantity
from .errors import Error, InputError, JostleWarning, RunError
from .mobility import Mobility, Motions
from .results import Measured, Results, Table, Trajectory
from .running import compare, run
from .simulation import Simulation

__all__ = [
    "Error",
    "InputError",
    "JostleWarning",
    "Measured",
    "Mobility",
    "Motions",
    "Results",
    "RunError",
    "Simulation",
    "Table",
    "Trajectory",
    "__version__",
    "compare",
    "quantity",
    "run",
]
