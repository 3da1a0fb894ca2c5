"""Seeded random models whose λ is known by construction, each in a random spelling.

With no coupling, √ν is the ground state of -(σ⁴/2) Δ + V. So any positive ψ is the solution for V = λ + (σ⁴/2) Δψ/ψ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from random_generator import Case, Draw, Value, to_toml


@dataclass
class Known:
    potential: str
    value: float
    domain: str = "space"


def squared_distance(centre: list[float]) -> str:
    return "(" + " + ".join(f"(x[{i}] - ({c!r}))^2" for i, c in enumerate(centre, 1)) + ")"


def far_wells(draw: Draw, d: int, sigma: float) -> Known:
    """Parabolas, too far apart to feel each other. Their levels lie close, so the deepest is seldom the cheapest."""
    wells: list[str] = []
    levels: list[float] = []
    centres: list[list[float]] = []
    for _ in range(draw.randint(2, 5)):
        frequency = draw.size(0.5, 4)
        centre = [0.0] * d
        while any(math.dist(centre, other) < 25 * sigma * math.sqrt(1 + d / 8) for other in centres):
            centre = [round(draw.uniform(-120, 120) * sigma, 2) for _ in centre]
        centres.append(centre)
        levels.append(round(draw.uniform(-0.5, 0.5) * sigma**2, 6))
        floor = levels[-1] - d * sigma**2 * frequency / 2
        wells.append(f"{floor!r} + {frequency**2 / 2!r}*{squared_distance(centre)}")
    return Known(f"min({', '.join(wells)})", min(levels))


def heavy_tail(draw: Draw, d: int, sigma: float) -> Known:
    """ψ = exp(-a s) or a power of s, with s = √(1 + r²)."""
    square = squared_distance([round(draw.uniform(-5, 5), 2) for _ in range(d)])
    a = draw.size(0.5, 3)
    if draw.chance(0.6):
        ratio = f"{a * a!r}*{square}/(1 + {square}) - {a}*({d} + {d - 1}*{square})/(1 + {square})^1.5"
    else:
        a += 1 + d / 4
        ratio = f"{4 * a * (a + 1)!r}*{square}/(1 + {square})^2 - {2 * a * d!r}/(1 + {square})"
    return Known(f"1 + {sigma**4 / 2!r}*({ratio})", 1)


def thin_reward(draw: Draw, d: int, sigma: float) -> Known:
    """A parabola that is cut off at 0 far above its level, in a corner of a box."""
    radius = draw.size(0.02, 0.1)
    frequency = sigma**2 * (30 + 2 * d) / radius**2
    depth = (frequency * radius) ** 2 / 2
    square = squared_distance([round(draw.uniform(0.15, 0.85), 3) for _ in range(d)])
    return Known(f"min(0, {frequency**2 / 2!r}*{square} - {depth!r})", d * sigma**2 * frequency / 2 - depth, "box")


def stiff_and_slow(draw: Draw, d: int, sigma: float) -> Known:
    """-p = Σ w z²/2 + b Σ √(1 + (z + z')²), in axes z that a reflection mixes, with w over three decades."""
    normal = [draw.gauss(0, 1) for _ in range(d)]
    normal = [a / math.hypot(*normal) for a in normal]
    along = " + ".join(f"({a!r})*x[{i}]" for i, a in enumerate(normal, 1))
    z = [f"(x[{i}] - ({2 * a!r})*({along}))" for i, a in enumerate(normal, 1)]
    rates = [draw.size(0.05, 50) for _ in z]
    b = draw.size(0.1, 1)
    sums = [f"({z[k]} + {z[k + 1]})" for k in range(d - 1)]
    slopes = [
        " + ".join([f"{rates[k]}*{z[k]}", *(f"{b}*{u}/sqrt(1 + {u}^2)" for u in sums[max(0, k - 1) : k + 1])])
        for k in range(d)
    ]
    bends = "".join(f" - {sigma**2 * b!r}/(1 + {u}^2)^1.5" for u in sums)
    return Known(" + ".join(f"({slope})^2/2" for slope in slopes) + bends, sigma**2 * sum(rates) / 2)


FAMILIES: list[Callable[[Draw, int, float], Known]] = [far_wells, heavy_tail, thin_reward, stiff_and_slow]


def known_case(seed: int, dimension: int) -> Case:
    draw = Draw(f"known {seed} {dimension}")
    sigma = draw.size(0.5, 1.5)
    family = draw.choice(FAMILIES)
    known = family(draw, dimension, sigma)
    traits = [family.__name__]
    problem: dict[str, Value] = {"kind": draw.choice(["game", "control"]), "dimension": dimension}
    problem |= {"domain": known.domain, "sigma": repr(sigma)}
    cost = known.potential
    # A drift ∇b leaves λ as it is if V falls by |∇b|²/2 + (σ²/2) Δb.
    if known.domain == "space" and draw.chance(0.3):
        a = draw.size(0.1, 0.5)
        key = draw.choice(["drift", "drift_potential"])
        problem[key] = f"{a}*cos(x[i])" if key == "drift" else f"sum(i, {a}*sin(x[i]))"
        cost += f" - sum(i, ({a}*cos(x[i]))^2/2 - {sigma**2 * a / 2!r}*sin(x[i]))"
        traits.append(key)
    key = draw.choice(["potential", "potential", "coupling", "hamiltonian"])
    problem[key] = f"{draw.choice(['-q/2', '-sum(i, dp[i]^2)/2'])} + {cost}" if key == "hamiltonian" else cost
    traits.append(f"in-{key}")
    return Case(to_toml({"problem": problem}, f"Seed {seed}: {', '.join(traits)}."), traits, [], known.value)
