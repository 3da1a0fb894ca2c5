"""One solution: its values at points and on grids, and samples from its density."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._core import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Array: TypeAlias = NDArray[np.float64]

# A slice goes through the densest of this many samples.
_SLICE_CANDIDATES = 256


class Axis(NamedTuple):
    """An axis of the domain. In the whole space, its interval holds nearly all the mass."""

    kind: Literal["torus", "box", "space"]
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Values:
    """The solution at the points `x`. The last axis of `x` has d entries, and that of `alpha` one for each control."""

    x: Array
    p: Array
    nu: Array
    log_nu: Array
    alpha: Array


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**31:
        raise InputError(f"{name}: expected a whole number from {least} to {2**31 - 1}, but found {value!r}")
    return int(value)


class Solution:
    """A solution that a run found. Call it with points to evaluate it."""

    def __init__(
        self, stored: bytes, name: str, lambda_: float, lambda_error: float, cost: float, population: int = 1
    ) -> None:
        self._population = population
        self._stored = stored
        self._name = name
        self.lambda_ = lambda_
        self.lambda_error = lambda_error
        self.cost = cost

    def __reduce__(self) -> tuple[type[Solution], tuple[bytes, str, float, float, float, int]]:
        return Solution, (self._stored, self._name, self.lambda_, self.lambda_error, self.cost, self._population)

    def __repr__(self) -> str:
        return f"Solution(lambda_={self.lambda_!r}, lambda_error={self.lambda_error:.1e}, cost={self.cost!r})"

    @cached_property
    def _fields(self) -> _core.Fields:
        return _core.Fields(self._stored, self._name)

    @cached_property
    def domain(self) -> tuple[Axis, ...]:
        return tuple(Axis(*axis) for axis in self._fields.axes())

    @property
    def dimension(self) -> int:
        return len(self.domain)

    def population(self, number: int) -> Solution:
        """The fields of one of the model's populations, which count from 1. A solution itself shows the first."""
        if whole_number("population", number, 1) > self._fields.populations():
            raise InputError(f"there is no population {number}: the model has {self._fields.populations()}")
        return Solution(self._stored, self._name, self.lambda_, self.lambda_error, self.cost, number)

    def __call__(self, points: ArrayLike) -> Values:
        """Evaluates at an (n, d) array, or any whose last axis has d entries. In dimension 1, (n,) will do."""
        x = self._points(points)
        p, nu, log_nu, alpha = self._fields.evaluate(x.reshape(-1), self._population)
        shape = x.shape[:-1]
        return Values(
            x,
            p.reshape(shape),
            nu.reshape(shape),
            log_nu.reshape(shape),
            alpha.reshape(*shape, self._fields.controls()),
        )

    def _points(self, points: ArrayLike) -> Array:
        try:
            if np.iscomplexobj(points):
                raise TypeError("they are complex")
            x = np.array(points, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"points: expected an array of real numbers: {error}") from None
        if self.dimension == 1 and x.ndim <= 1:
            x = x[..., np.newaxis]
        if x.shape[-1:] != (self.dimension,):
            raise InputError(f"points: expected the shape (n, {self.dimension}), but found {x.shape}")
        return x

    def grid(self, size: int = 128, axes: Sequence[int] | None = None, through: ArrayLike | None = None) -> Values:
        """Evaluates at `size` nodes along each of `axes`, which count from 0. A torus's upper end is left out.

        By default these are all the axes, if there are at most three. The other coordinates are those of the point
        `through`, by default one of high density.
        """
        size = whole_number("size", size, 2)
        if axes is None and self.dimension > 3:
            raise InputError(f"axes: a grid in dimension {self.dimension} is too large; choose some, as in axes=(0, 1)")
        chosen = range(self.dimension) if axes is None else [whole_number("axes", axis, 0) for axis in axes]
        if not chosen or len(set(chosen)) < len(chosen) or max(chosen) >= self.dimension:
            raise InputError(f"axes: expected distinct numbers from 0 to {self.dimension - 1}, but found {axes}")
        x = np.empty((size,) * len(chosen) + (self.dimension,))
        if len(chosen) < self.dimension:
            point = self._dense_point if through is None else self._points(through)
            if point.size != self.dimension:
                raise InputError(f"through: expected one point, but found the shape {point.shape}")
            x[...] = point.reshape(-1)
        for axis, node in zip(chosen, np.indices(x.shape[:-1], sparse=True), strict=True):
            kind, lower, upper = self.domain[axis]
            x[..., axis] = np.linspace(lower, upper, size, endpoint=kind != "torus")[node]
        return self(x)

    @cached_property
    def _dense_point(self) -> Array:
        points = self.sample(_SLICE_CANDIDATES, seed=0)
        return np.array(points[np.argmax(self(points).log_nu)])

    def sample(self, count: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draws a (count, d) array of points from ν. The same whole number as `seed` gives the same points."""
        if seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**31))
        points = self._fields.sample(whole_number("count", count, 0), whole_number("seed", seed, 0), self._population)
        return points.reshape(-1, self.dimension)

    def plot(
        self,
        ax: Axes | None = None,
        field: Literal["nu", "log_nu", "p", "alpha"] = "nu",
        *,
        axes: Sequence[int] | None = None,
        through: ArrayLike | None = None,
        size: int | None = None,
        **style: Any,
    ) -> Axes:
        """Draws a field along one axis or over two, as `grid` gives it. `style` goes to matplotlib."""
        from ._plot import draw_field

        return draw_field(self, ax, field, axes, through, size, style)
