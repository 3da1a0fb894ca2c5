"""Drawing with matplotlib, which is imported only here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._core import InputError
from ._solution import Array, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {"nu": r"$\nu$", "log_nu": r"$\log\nu$", "p": "$p$", "alpha": r"$\alpha$"}
_CELLS = {1: 512, 2: 128}  # Along each axis of a curve and of an image.


def _current_unless(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plotting needs matplotlib: pip install matplotlib") from error
    return pyplot.gca()


def draw_field(
    solution: Solution,
    ax: Axes | None,
    field: str,
    axes: Sequence[int] | None,
    through: ArrayLike | None,
    size: int | None,
    style: dict[str, Any],
) -> Axes:
    if field not in _LABELS:
        raise InputError(f"field: expected one of {', '.join(_LABELS)}, but found {field!r}")
    axes = range(min(2, solution.dimension)) if axes is None else axes
    if len(axes) not in _CELLS:
        raise InputError(f"axes: a plot has one or two, but found {axes}")
    values = solution.grid(_CELLS[len(axes)] if size is None else size, axes, through)
    heights, label = getattr(values, field), _LABELS[field]
    if field == "alpha":
        control = min(axes[0], heights.shape[-1] - 1)
        heights, label = heights[..., control], rf"$\alpha_{{{control + 1}}}$"
    if len(axes) < solution.dimension:
        label += " on a slice"
    ax = _current_unless(ax)
    ax.set_xlabel(f"$x_{{{axes[0] + 1}}}$")
    if len(axes) == 1:
        ax.plot(values.x[:, axes[0]], heights, **style)
        ax.set_ylabel(label)
        return ax
    style = {"shading": "nearest", "rasterized": True, **style}
    image = ax.pcolormesh(values.x[:, 0, axes[0]], values.x[0, :, axes[1]], heights.T, **style)
    ax.set_ylabel(f"$x_{{{axes[1] + 1}}}$")
    ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def draw_history(history: Mapping[str, Array], ax: Axes | None, style: dict[str, Any]) -> Axes:
    ax = _current_unless(ax)
    for name, column in history.items():
        if name.endswith(("_residual", "_error")):
            ax.semilogy(history["step"], column, **({"label": name} | style))
    ax.set_xlabel("step")
    ax.legend()
    return ax
