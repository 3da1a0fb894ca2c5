"""The outcome of `verify`."""

import json
from dataclasses import dataclass

from ._result import Result, number_in


@dataclass(frozen=True)
class Comparison:
    """One quantity held against one source. A figure that does not apply is NaN."""

    against: str
    quantity: str
    passes: bool
    difference: float
    allowed: float
    value: float
    error: float
    other: float
    other_error: float


class Verification:
    """It is true if the solution agrees, and prints as the command's table."""

    def __init__(self, text: str, table: str, result: Result) -> None:
        record = json.loads(text)
        figures = ("difference", "allowed", "value", "error", "other", "other_error")
        self._table = table
        self.result = result
        self.passes: bool = record["passes"]
        self.tolerance: float = record["tolerance"]
        self.notes: list[str] = record["notes"]
        self.rows = [
            Comparison(row["against"], row["quantity"], row["passes"], *(number_in(row[name]) for name in figures))
            for row in record["rows"]
        ]

    def __bool__(self) -> bool:
        return self.passes

    def __repr__(self) -> str:
        return self._table.rstrip()
