"""The outcome of a run, in memory and as a folder."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from . import _core
from ._core import InputError
from ._problem import PathLike
from ._solution import Array, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def number_in(value: float | None) -> float:
    """JSON has null for what is not finite."""
    return math.nan if value is None else value


class Mean(NamedTuple):
    value: float
    error: float


class Sensitivity(NamedTuple):
    """The derivatives by a parameter, and the larger of their errors."""

    lambda_: float
    cost: float
    error: float


class Result:
    """What `solve`, `reference` and `load` return. It can be pickled."""

    def __init__(self, text: str, columns: list[str], cells: Array, stored: list[bytes], folder: Path | None = None):
        record = json.loads(text)
        self._text = text
        self.folder = folder
        self.command: Literal["solve", "reference"] = record["command"]
        self.status: Literal["converged", "completed", "stalled", "interrupted", "failed"] = record["status"]
        self.reason = _core.reworded(record["reason"])
        self.lambda_ = number_in(record["lambda"])
        self.lambda_error = number_in(record["lambda_error"])
        self.cost = number_in(record["cost"])
        self.lambdas = [number_in(value) for value in record["lambdas"]]
        """Of each population that keeps its share."""
        self.means = {
            name: Mean(number_in(own["value"]), number_in(own["error"])) for name, own in record["means"].items()
        }
        """Of each moment, price and observable."""
        self.sensitivities = {
            name: Sensitivity(*(number_in(own[part]) for part in ("lambda", "cost", "error")))
            for name, own in record["sensitivities"].items()
        }
        self.steps: int = record["steps"]
        self.seconds = number_in(record["seconds"])
        self.seconds_per_step = number_in(record["seconds_per_step"])
        self.ranks: int = record["ranks"]
        self.device: str = record["device"]
        self.warnings: list[str] = record["warnings"]
        self.choices: dict[str, str] = record["choices"]
        self.figures: dict[str, float] = {name: number_in(value) for name, value in record["figures"].items()}
        table = cells.reshape(-1, max(1, len(columns)))
        self.history: dict[str, Array] = {name: table[:, k].copy() for k, name in enumerate(columns)}
        """A column for each quantity, with an entry for each logged step."""
        self.solutions = [
            Solution(
                data,
                str((folder or Path()) / listed["file"]),
                number_in(listed["lambda"]),
                number_in(listed["lambda_error"]),
                number_in(listed["cost"]),
            )
            for listed, data in zip(record["solutions"], stored, strict=True)
        ]
        """Each distinct solution that the search found, cheapest first."""

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, lambda_={self.lambda_!r}, lambda_error={self.lambda_error:.1e}, "
            f"cost={self.cost!r}, steps={self.steps}, solutions={len(self.solutions)})"
        )

    @property
    def solution(self) -> Solution:
        """The answer: the first of `solutions`."""
        if not self.solutions:
            raise InputError(f"the run has no solution; it ended as {self.status}: {self.reason}")
        return self.solutions[0]

    @property
    def problem(self) -> str:
        """The problem file, with every choice resolved."""
        return self.solution._fields.problem()

    def plot(
        self,
        ax: Axes | None = None,
        field: Literal["nu", "log_nu", "p", "alpha", "history"] = "nu",
        **options: Any,
    ) -> Axes:
        """Draws a field of the answer, as `Solution.plot` does, or the residuals over the steps."""
        if field != "history":
            return self.solution.plot(ax, field, **options)
        from ._plot import draw_history

        return draw_history(self.history, ax, options)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Writes a run's folder, without a checkpoint, for `load` and for the command line."""
        rows = [[*self.history, "format"]]
        for row in zip(*self.history.values(), strict=True):
            rows.append([repr(float(cell)).removesuffix(".0") for cell in (*row, _core.stored_format)])
        files = {"problem.toml": self.problem.encode()}
        files["history.csv"] = "".join(",".join(row) + "\n" for row in rows).encode()
        files |= {Path(solution._name).name: solution._stored for solution in self.solutions}
        files["result.json"] = self._text.encode()  # Last, since it marks a finished run.
        _core.write_folder(_core.Folder(folder, False, bool(overwrite)), files)


def _read_history(path: Path) -> tuple[list[str], Array]:
    header, *rows = path.read_text().splitlines()
    names = header.split(",")
    kept = [k for k, name in enumerate(names) if name != "format"]
    table = np.array([row.split(",") for row in rows], dtype=np.float64).reshape(len(rows), len(names))
    return [names[k] for k in kept], table[:, kept]


def load(folder: PathLike) -> Result:
    """Reads the folder of a run of `solve` or `reference`, whether Python or the command line wrote it."""
    folder = Path(folder)
    text = _core.read_result(folder)
    history = folder / "history.csv"
    try:
        columns, cells = _read_history(history)
        stored = [(folder / listed["file"]).read_bytes() for listed in json.loads(text)["solutions"]]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{history}: the file is damaged: {error}") from None
    return Result(text, columns, cells, stored, folder)
