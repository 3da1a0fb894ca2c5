"""solve, reference and verify."""

from __future__ import annotations

import math
import numbers
import os
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal

from . import _core
from ._core import InputError
from ._problem import PathLike, Tables, document_of, flattened
from ._progress import Step, monitor_for
from ._ranks import Ranks
from ._result import Result, load
from ._solution import Solution, whole_number
from ._verification import Verification

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class ModelWarning(UserWarning):
    """One of a result's `warnings`."""


class ConvergenceWarning(RuntimeWarning):
    """A run stalled, failed or ran out of time."""


def has_reference() -> bool:
    """Whether this build has the finite-difference solver, which needs PETSc."""
    return _core.has_reference()


def _positive(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name}: expected a positive number, but found {value!r}")
    return float(value)


def _folder(out: PathLike | None, resume: bool, overwrite: bool) -> _core.Folder | None:
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other")
    if out is None and not resume:
        return None
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out: expected the path of the run's folder, but found {out!r}")
    return _core.Folder(out, bool(resume), bool(overwrite))


def _stored(initial: Result | Solution | None) -> bytes | None:
    if initial is None:
        return None
    if not isinstance(initial, Result | Solution):
        raise InputError(f"initial: expected a Result or a Solution, but found a {type(initial).__name__}")
    return (initial.solution if isinstance(initial, Result) else initial)._stored


def _concluded(contents: _core._Contents | None, out: PathLike | None, monitor: _core.Monitor, ranks: Ranks) -> Result:
    """The result of a run that has ended, after its warnings; or the exception that stopped it."""
    error = monitor.take_error()
    if contents is not None:
        result = Result(*contents)
    elif error is not None and monitor.has_abandoned:
        raise error
    else:
        assert out is not None
        result = ranks.from_root(lambda: load(out))
    if error is not None:
        vars(error)["result"] = result
        raise error
    if ranks.is_root:
        for text in result.warnings:
            warnings.warn(_core.reworded(text), ModelWarning, stacklevel=3)
        if result.status not in ("converged", "completed") and not result.reason.startswith(_core.callback_reason):
            warnings.warn(f"{result.status}: {result.reason}", ConvergenceWarning, stacklevel=3)
    return result


def solve(
    problem: Tables | PathLike,
    *,
    set: Tables | None = None,
    initial: Result | Solution | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: Literal["auto", "cpu", "cuda"] = "auto",
    max_time: float | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool | None = None,
    comm: Intracomm | None = None,
) -> Result:
    """Trains networks on a problem.

    Args:
        problem: The tables of a problem file as a dict, or its path.
        set: Changes to it, as in `{"problem.dimension": 10}`. None removes a key.
        initial: An earlier result or solution to start from, in place of a search.
        out: A folder for the run. Without it, nothing is written.
        resume: Go on from that folder's checkpoint, if it has one.
        overwrite: Replace a run that is in that folder.
        device: "auto" takes GPUs if every rank has one.
        max_time: Seconds within which to return.
        callback: Sees each logged step, and stops the run by returning True or raising StopIteration.
        progress: Whether to show progress on sys.stderr; by default, in a terminal or a notebook.
        comm: The ranks that solve together. Each makes the same call, and gets the same result.

    Raises:
        InputError: For bad input.
        KeyboardInterrupt: After Ctrl-C. Like an exception of the callback, it holds the run so far as `.result`.
    """
    ranks = Ranks(comm)
    folder = _folder(out, resume, overwrite)
    seconds = None if max_time is None else _positive("max_time", max_time)
    monitor = monitor_for(progress, callback)
    document = document_of(problem, set, ranks.native)
    contents = _core.solve(document, folder, _stored(initial), str(device).lower(), seconds, monitor, ranks.native)
    return _concluded(contents, out, monitor, ranks)


def reference(
    problem: Tables | PathLike,
    *,
    set: Tables | None = None,
    initial: Result | Solution | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    grid: int | None = None,
    scheme: Literal["central", "upwind"] = "central",
    petsc_options: str | Sequence[str] = (),
    progress: bool | None = None,
    comm: Intracomm | None = None,
) -> Result:
    """Solves a problem by finite differences, for d ≤ 3. The arguments are those of `solve`, and these:

    Args:
        grid: Nodes along each axis of the finest grid. By default, grids are refined until the tolerance is met.
        scheme: "central", of second order, or the monotone "upwind".
        petsc_options: As on PETSc's command line.
    """
    if scheme not in ("central", "upwind"):
        raise InputError(f"scheme: expected 'central' or 'upwind', but found {scheme!r}")
    ranks = Ranks(comm)
    folder = _folder(out, False, overwrite)
    nodes = None if grid is None else whole_number("grid", grid, 1)
    words = shlex.split(petsc_options) if isinstance(petsc_options, str) else [str(word) for word in petsc_options]
    monitor = monitor_for(progress)
    document = document_of(problem, set, ranks.native)
    contents = _core.reference(
        document, folder, _stored(initial), nodes, scheme == "upwind", words, monitor, ranks.native
    )
    return _concluded(contents, out, monitor, ranks)


def verify(
    run: Result | Tables | PathLike,
    *,
    set: Tables | None = None,
    tolerance: float = 1e-3,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    comm: Intracomm | None = None,
) -> Verification:
    """Holds a solution against the reference, `[exact]` and simulated particles.

    Args:
        run: A result, a run's folder, or a problem to solve first.
        set: Changes to the problem. For a result or a folder, they change only what it is held against.
        tolerance: Relative, for λ and the cost; the fields get ten times as much.
        out: A folder for the run and its verification. Without it, a temporary one serves.
    """
    ranks = Ranks(comm)
    tolerance = _positive("tolerance", tolerance)
    _folder(out, False, overwrite)
    if isinstance(run, str | os.PathLike):
        path = os.fspath(run)
        run = ranks.from_root(lambda: load(path) if os.path.isdir(path) else path)
    changes = flattened(set) if set is not None and isinstance(run, Result) else {}
    if removed := [key for key, value in changes.items() if value is None]:
        raise InputError(f"set: {removed[0]}: a key of a finished run can be changed, but not removed")
    monitor = monitor_for(progress)
    folder = ranks.from_root(lambda: tempfile.mkdtemp(prefix="ergomf-")) if out is None else out
    try:
        if isinstance(run, Result):
            result = run
            ranks.from_root(lambda: result.save(folder, overwrite=overwrite))
        else:
            result = solve(run, set=set, out=folder, overwrite=overwrite, progress=progress, comm=comm)
            result.folder = None if out is None else result.folder
        outcome = _core.verify(folder, changes, tolerance, monitor, ranks.native)
    finally:
        if out is None and ranks.is_root:
            shutil.rmtree(folder, ignore_errors=True)
    outcome = ranks.from_root(lambda: outcome)
    if (error := monitor.take_error()) is not None:
        raise error
    assert outcome is not None
    return Verification(*outcome, result)
