"""The processes of a run: one, or those of an mpi4py communicator."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from . import _core

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")


class Ranks:
    def __init__(self, comm: Intracomm | None) -> None:
        # A null communicator is false.
        if comm is not None and not (hasattr(comm, "Is_inter") and comm and not comm.Is_inter()):
            raise _core.InputError(f"comm: expected an intracommunicator of mpi4py, but found {comm!r}")
        self._comm = comm
        self.native = _core.Ranks(None if comm is None else comm.py2f())
        self.is_root = comm is None or comm.rank == 0

    def from_root(self, work: Callable[[], T]) -> T:
        """The first rank does the work. All get its value, or its exception."""
        if self._comm is None:
            return work()
        outcome: tuple[Any, Exception | None] = (None, None)
        if self.is_root:
            try:
                outcome = (work(), None)
            except Exception as error:
                outcome = (None, error)
        value, fault = self._comm.bcast(outcome)
        if fault is not None:
            raise fault
        return cast(T, value)
