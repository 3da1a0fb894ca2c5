"""Seeded random models with the wider keys, whose λ is known by construction."""

import math
from collections.abc import Callable

from random_generator import Case, Draw, Value, to_toml

Problem = dict[str, Value]


def chosen_value(draw: Draw, d: int, problem: Problem) -> float:
    """On a torus, V is such that p = A[pop] Σ sin 2πx_i solves the equations with λ = 1."""
    amplitude = f"{draw.size(0.03, 0.15)}"
    sigma = draw.size(0.6, 1.2)
    terms = ["1"]
    if draw.chance(0.5):
        up, down = draw.size(0.3, 3), draw.size(0.3, 3)
        problem |= {"populations": 2, "switching": [[0, repr(up)], [repr(down), 0]]}
        terms.append(f"if(pop == 1, {up}, -{down})*{amplitude}*sum(i, sin(2*pi*x[i]))")
        amplitude += "*pop"
    problem["covariance"] = f"{sigma**2!r}*({draw.uniform(-0.5, 0.5):.3f})^abs(i - j)"
    problem["drift"] = drift = f"{draw.size(0.2, 1)}*cos(2*pi*x[i+1])"
    slope = f"(2*pi*{amplitude}*cos(2*pi*x[i]))"
    control = slope
    if draw.chance(0.6):
        lower, upper = -draw.size(0.1, 0.5), draw.size(0.1, 0.5)
        problem |= {"running_cost": "sum(i, a[i]^2/2)", "control_bounds": [repr(lower), repr(upper)]}
        control = f"min(max({slope}, {lower}), {upper})"
    bend = f"{2 * sigma**2!r}*pi^2*{amplitude}*sin(2*pi*x[i])"
    terms.append(f"sum(i, ({control} + {drift})*{slope} - {control}^2/2 - {bend})")
    problem["potential"] = " + ".join(terms)
    return 1


def discounted_regulators(draw: Draw, d: int, problem: Problem) -> float:
    """p = -k |x|²/2 for each population, with k² + (2b + rho) k = c. A half-line has the same law of x²."""
    rho, pull, sigma = draw.size(0.05, 2), draw.size(0.1, 1), draw.size(0.4, 1.5)
    weight, share = draw.size(0.3, 3), round(draw.uniform(0.2, 0.8), 2)
    problem |= {"discount": repr(rho), "drift": f"-{pull}*x[i]", "potential": f"{weight}*pop*sum(i, x[i]^2)/2"}
    problem |= {"populations": 2, "shares": [repr(share), f"1 - {share}"]}
    half_lines: list[Value] = [[0, "inf"], ["-inf", 0]]
    if draw.chance(0.4):
        problem |= {"domain": "box", "bounds": draw.choice(half_lines), "sigma": repr(sigma)}
    else:
        problem |= {"domain": "space", "covariance": f"{sigma**2!r}*{draw.size(0.1, 0.7)}^abs(i - j)"}
    total = 0.0
    for mass, c in ((share, weight), (1 - share, 2 * weight)):
        k = math.sqrt((pull + rho / 2) ** 2 + c) - pull - rho / 2
        total += mass * d * (k * k + c) * sigma**2 / (4 * (k + pull))
    return total


def queues_in_series(draw: Draw, d: int, problem: Problem) -> float:
    """With 2Σ = R + Rᵀ, Harrison and Williams show that the queues are independent and exponential."""
    passed = round(draw.uniform(0.2, 1), 2)
    rates = [draw.size(1.5, 4) for _ in range(d)]
    problem |= {"domain": "box", "bounds": [0, "inf"], "control_gain": 0, "potential": "sum(i, x[i])"}
    problem["reflection"] = f"if(i == j, 1, if(i == j + 1, -{passed}, 0))"
    problem["covariance"] = f"if(i == j, 1, if(abs(i - j) == 1, -{passed}/2, 0))"
    problem["drift"] = [repr((passed * before - rate) / 2) for before, rate in zip([0.0, *rates], rates, strict=False)]
    return sum(1 / rate for rate in rates)


FAMILIES: list[Callable[[Draw, int, Problem], float]] = [chosen_value, discounted_regulators, queues_in_series]


def wider_case(seed: int, dimension: int) -> Case:
    draw = Draw(f"wider {seed} {dimension}")
    problem: Problem = {"kind": draw.choice(["game", "control"]), "dimension": dimension}
    family = draw.choice(FAMILIES)
    value = family(draw, dimension, problem)
    traits = [family.__name__, *(key for key in ("switching", "control_bounds", "bounds") if key in problem)]
    return Case(to_toml({"problem": problem}, f"Seed {seed}: {', '.join(traits)}."), traits, [], value)
