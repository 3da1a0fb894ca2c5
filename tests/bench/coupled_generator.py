"""Seeded random models with a monotone coupling, whose λ is known by construction.

The density is a product in the sheared coordinates z_k = x_k - b sin x_(k-1), which keep volume. So its mass and its
means follow from one dimension, though no two axes are independent. With p = κ log nu, the HJB equation gives V.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from random_generator import Case, Draw, Value, to_toml


@dataclass
class Line:
    """The logarithm of one z's density and its two derivatives, as formulas in @."""

    domain: str
    log: str
    slope: str
    bend: str
    function: Callable[[float], float]

    def integral(self, f: Callable[[float], float]) -> float:
        count, reach = 4000, math.pi if self.domain == "torus" else 30
        places = (reach * (2 * k / count - 1) for k in range(count))
        return sum(f(z) * math.exp(self.function(z)) for z in places) * 2 * reach / count

    def mean(self, f: Callable[[float], float]) -> float:
        return self.integral(f) / self.integral(lambda _: 1)


def draw_line(draw: Draw) -> Line:
    a, c = draw.size(0.5, 2.5), draw.size(0.2, 1.5)
    if draw.chance(0.5):
        wave = f"{a}*cos(@ - {c})"
        return Line("torus", wave, f"(-{a}*sin(@ - {c}))", f"(-{wave})", lambda z: a * math.cos(z - c))
    return Line(
        "space",
        f"(-{a}*@^2/2 + {c}*sin(@))",
        f"(-{a}*@ + {c}*cos(@))",
        f"(-{a} - {c}*sin(@))",
        lambda z: -a * z * z / 2 + c * math.sin(z),
    )


class Sheared:
    def __init__(self, draw: Draw, d: int) -> None:
        self.line, b = draw_line(draw), draw.size(0.2, 0.8)
        self.z = ["x[1]"] + [f"(x[{k + 1}] - {b}*sin(x[{k}]))" for k in range(1, d)]
        slopes, bends = ([text.replace("@", z) for z in self.z] for text in (self.line.slope, self.line.bend))
        self.log = f"({self.over_axes(self.line.log)} - ({d * math.log(self.line.integral(lambda _: 1))!r}))"
        self.gradient = [f"({slopes[k]} - {b}*cos(x[{k + 1}])*{slopes[k + 1]})" for k in range(d - 1)] + slopes[-1:]
        joint = [f"{b}*sin(x[{k}])*{slopes[k]} + ({b}*cos(x[{k}]))^2*{bends[k]}" for k in range(1, d)]
        self.laplacian = " + ".join(bends + joint)

    def over_axes(self, text: str) -> str:
        return "(" + " + ".join(text.replace("@", z) for z in self.z) + ")"


def coupled_case(seed: int, dimension: int) -> Case:
    draw, d = Draw(f"coupled {seed} {dimension}"), dimension
    nu, sigma, value = Sheared(draw, d), draw.size(0.7, 1.4), round(draw.uniform(-1, 1) * d, 3)
    kappa, kind = sigma**2 / 2, draw.choice(["game", "control"])
    family = draw.choice(["moment", "kernel", "drift", "entropy", "crowding"])
    problem: dict[str, Value] = {"kind": kind, "dimension": d, "domain": nu.line.domain, "sigma": repr(sigma)}
    if nu.line.domain == "torus":
        problem["period"] = "2*pi"
    traits, moments = [kind, nu.line.domain, family], dict[str, Value]()
    g, cosines, s = draw.size(0.2, 2), nu.over_axes("cos(@)"), nu.line.mean(math.cos)
    # A drift across the gradient leaves both p and the density as they are.
    drift = ["0"] * d
    if family not in ("entropy", "crowding") and draw.chance(0.6):
        turn = kappa * draw.size(0.3, 1.5)
        drift = [f"{turn!r}*({nu.gradient[(k + 1) % d]} - {nu.gradient[k - 1]})" for k in range(d)]
        traits.append("swirl")
    twice = 2 if kind == "control" else 1
    if family in ("moment", "drift"):
        moments["s"] = f"{cosines}/{d}"
        problem["coupling"] = f"{g}*s^3*{cosines}" if kind == "game" else f"{g * d!r}*s^4/4"
        felt = f"({g * s**3!r})*{cosines}" + (f" + {g * d * s**4 / 4!r}" if kind == "control" else "")
        if family == "drift":  # It is 0 at the solution, and pushes the moment back towards that.
            drift = [f"{own} + {g}*(s - ({s!r}))*sin({z})" for own, z in zip(drift, nu.z, strict=True)]
            if kind == "control":
                # The price of s gains the mean of -g Σ sin z_k ∂_k p, which is g κ d s by parts.
                felt += f" + ({g * kappa * s!r})*{cosines}"
    elif family == "kernel":
        problem["kernel"] = f"{g / d!r}*{cosines}*{cosines.replace('x[', 'y[')}"
        felt = f"({twice * g * s!r})*{cosines}"
    elif family == "entropy":
        problem["coupling"] = f"{g / 2!r}*log(m)"
        felt = f"{g / 2!r}*({nu.log} + {twice - 1})"
    else:
        mass = nu.line.integral(lambda _: 1)
        typical = nu.line.mean(lambda z: math.exp(nu.line.function(z)) / mass) ** d
        problem["coupling"] = f"{g / 2!r}*sqrt(m/{typical!r})"
        felt = f"{g / 2 * (1 + twice) / 2!r}*exp({nu.log}/2)/{math.sqrt(typical)!r}"
    squares = " + ".join(f"{slope}^2" for slope in nu.gradient)
    problem["potential"] = f"{value} + {kappa**2!r}*({nu.laplacian} + ({squares})/2) - ({felt})"
    problem["drift"] = list(drift)
    text = to_toml({"problem": problem, "problem.moments": moments}, f"Seed {seed}: {', '.join(traits)}.")
    return Case(text, traits, [], value)
