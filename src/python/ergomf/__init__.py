"""Solves ergodic mean field control problems and games.

>>> found = ergomf.solve({"problem": {"kind": "game", "dimension": 1, "potential": "cos(2*pi*x)", "coupling": "m"}})
>>> found.lambda_, found.solution([[0.25], [0.5]]).nu
"""

try:
    from ._core import InputError
    from ._core import version as __version__
except ImportError as error:
    raise ImportError(
        f"ergomf cannot load its compiled part: {error}\n"
        "A wheel needs the MPI, HDF5, OpenBLAS, SLEEF, fmt, toml++ and oneDNN libraries that it was built with. "
        "Install those or load their modules, or build ergomf here with pip install of its source."
    ) from error

from ._commands import ConvergenceWarning, ModelWarning, has_reference, reference, solve, verify
from ._progress import Step
from ._result import Mean, Result, Sensitivity, load
from ._solution import Axis, Solution, Values
from ._verification import Comparison, Verification

__all__ = [
    "Axis",
    "Comparison",
    "ConvergenceWarning",
    "InputError",
    "Mean",
    "ModelWarning",
    "Result",
    "Sensitivity",
    "Solution",
    "Step",
    "Values",
    "Verification",
    "__version__",
    "has_reference",
    "load",
    "reference",
    "solve",
    "verify",
]
