"""What a caller sees of a run while it lasts."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import _core

_ERASE_LINE = "\x1b[K"


@dataclass(frozen=True)
class Step:
    """A step of training. Its figures come from the step's own batch."""

    number: int
    lambda_: float
    cost: float
    residual: float
    error: float
    """The networks' part of the error in λ, as far as it is known during training."""


class _Display:
    """Writes the log to sys.stderr. A notebook cannot erase a line, so a shorter one is padded."""

    def __init__(self) -> None:
        self._width = 0

    def write(self, text: str) -> None:
        line = text.replace(_ERASE_LINE, "")
        if not line or line.startswith("warning: "):  # These become Python's warnings.
            return
        body, end = line[:-1], line[-1]
        sys.stderr.write(body.ljust(self._width) + end)
        sys.stderr.flush()
        self._width = len(body) if end == "\r" else 0


def _is_watched() -> bool:
    if "ipykernel" in sys.modules:
        return True
    return sys.stderr is not None and sys.stderr.isatty()


def monitor_for(progress: bool | None, callback: Callable[[Step], object] | None = None) -> _core.Monitor:
    if callback is not None and not callable(callback):
        raise _core.InputError(f"callback: expected a function, but found a {type(callback).__name__}")

    def on_step(number: int, lambda_: float, cost: float, residual: float, error: float) -> bool:
        assert callback is not None
        try:
            answer = callback(Step(number, lambda_, cost, residual, error))
        except StopIteration:
            return True
        # Only a truth value stops a run: `file.write` and the like return other things.
        return isinstance(answer, bool | np.bool_) and bool(answer)

    watched = _is_watched()
    shown = watched if progress is None else progress
    return _core.Monitor(_Display().write if shown else lambda _: None, watched, None if callback is None else on_step)
