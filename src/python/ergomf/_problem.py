"""From a dict or a path to the library's problem."""

import contextlib
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._core import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Tables: TypeAlias = Mapping[str, Any]

# Far more than any key takes. It ends a list or a dict that holds itself.
_MOST_NESTING = 32


def _plain(key: str, value: object, depth: int = 0) -> object:
    """The value as a bool, a float, a str, or nested lists of them."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
        raise InputError(f"{key}: a number is not finite")
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value).encode(errors="replace").decode()
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return _plain(key, np.asarray(value).tolist(), depth)
    if isinstance(value, list | tuple | range) and depth < _MOST_NESTING:
        return [_plain(key, item, depth + 1) for item in value]
    advice = '; write a function as text, such as "cos(2*pi*x[1])"' if callable(value) else ""
    raise InputError(f"{key}: expected a real number, a text or a list, but found a {type(value).__name__}{advice}")


def flattened(tables: Tables, prefix: str = "") -> dict[str, object]:
    """The entries under dotted keys. None stands for a key that is left out."""
    if not isinstance(tables, Mapping):
        raise InputError(f"expected a dict of keys and values, but found a {type(tables).__name__}")
    entries: dict[str, object] = {}
    for name, value in tables.items():
        if not isinstance(name, str):
            raise InputError(f"{prefix}{name!r}: a key must be a text")
        key = prefix + name
        if isinstance(value, Mapping) and key.count(".") < _MOST_NESTING:
            entries |= flattened(value, key + ".")
        else:
            entries[key] = None if value is None else _plain(key, value)
    return entries


def document_of(problem: Tables | PathLike, changes: Tables | None, ranks: _core.Ranks) -> _core.Document:
    entries = {} if changes is None else flattened(changes)
    if isinstance(problem, str | os.PathLike):
        return _core.Document(problem, entries, ranks)
    if not isinstance(problem, Mapping):
        raise InputError(f"a problem is a dict or the path of a file, but this is a {type(problem).__name__}")
    return _core.Document(None, flattened(problem) | entries, ranks)
