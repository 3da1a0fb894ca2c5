from collections.abc import Callable
from os import PathLike
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Path: TypeAlias = str | PathLike[str]
_Contents: TypeAlias = tuple[str, list[str], _Array, list[bytes]]

version: str
stored_format: int
callback_reason: str

class InputError(ValueError): ...

class Ranks:
    def __init__(self, communicator: int | None) -> None: ...

class Document:
    def __init__(self, path: _Path | None, entries: dict[str, object], ranks: Ranks) -> None: ...

class Folder:
    def __init__(self, path: _Path, resume: bool, overwrite: bool) -> None: ...

class Monitor:
    def __init__(
        self,
        write: Callable[[str], None],
        terminal: bool,
        on_step: Callable[[int, float, float, float, float], bool] | None,
    ) -> None: ...
    @property
    def has_abandoned(self) -> bool: ...
    def take_error(self) -> BaseException | None: ...

class Fields:
    def __init__(self, stored: bytes, name: str, /) -> None: ...
    def problem(self) -> str: ...
    def controls(self) -> int: ...
    def populations(self) -> int: ...
    def axes(self) -> list[tuple[Literal["torus", "box", "space"], float, float]]: ...
    def evaluate(self, points: _Array, population: int, /) -> tuple[_Array, _Array, _Array, _Array]: ...
    def sample(self, count: int, seed: int, population: int, /) -> _Array: ...

def solve(
    document: Document,
    folder: Folder | None,
    initial: bytes | None,
    device: str,
    max_seconds: float | None,
    monitor: Monitor,
    ranks: Ranks,
) -> _Contents | None: ...
def reference(
    document: Document,
    folder: Folder | None,
    initial: bytes | None,
    grid: int | None,
    upwind: bool,
    petsc_options: list[str],
    monitor: Monitor,
    ranks: Ranks,
) -> _Contents | None: ...
def verify(
    folder: _Path, entries: dict[str, object], tolerance: float, monitor: Monitor, ranks: Ranks, /
) -> tuple[str, str] | None: ...
def has_reference() -> bool: ...
def read_result(folder: _Path, /) -> str: ...
def write_folder(folder: Folder, files: dict[str, bytes], /) -> None: ...
def reworded(text: str, /) -> str: ...
