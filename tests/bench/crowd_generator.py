"""Seeded random models with m and the wider keys. The drift and V make a chosen p and ν solve them, with λ = 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from random_generator import Case, Draw, Value, to_toml


@dataclass
class Line:
    """log ν = Σ g(x_i) + κ Σ φ(x_i) φ(x_i+1) and p = A Σ s(x_i), as formulas in @, with derivatives after each."""

    keys: dict[str, Value]
    extent: tuple[float, float]
    g: tuple[str, str]
    phi: tuple[str, str]
    s: tuple[str, str, str]


def draw_line(draw: Draw) -> tuple[str, Line]:
    a, b = draw.size(0.3, 1.2), draw.size(0.01, 0.1)
    lines = {
        "torus": Line(
            {"period": "2*pi"},
            (0, 2 * math.pi),
            (f"{a}*cos(@)", f"-{a}*sin(@)"),
            ("sin(@)", "cos(@)"),
            ("sin(@)", "cos(@)", "-sin(@)"),
        ),
        "space": Line(
            {"domain": "space"},
            (-9, 9),
            (f"-{0.5 + a}*@*@/2 - {b}*@*@*@*@", f"-{0.5 + a}*@ - 4*{b}*@*@*@"),
            ("@*0.6", "0.6"),
            ("-@*@/2", "-@", "-1"),
        ),
        "box": Line(
            {"domain": "box", "bounds": [0, "pi"]},
            (0, math.pi),
            (f"-{a}*@", f"-{a}"),
            ("cos(@)", "-sin(@)"),
            ("cos(@)", "-sin(@)", "-cos(@)"),
        ),
        "half-line": Line(
            {"domain": "box", "bounds": [0, "inf"]},
            (0, 16),
            (f"-{0.7 + a}*@ - {b}*@*@", f"-{0.7 + a} - 2*{b}*@"),
            ("exp(-@)", "-exp(-@)"),
            ("-(@ + exp(-@))/2", "(exp(-@) - 1)/2", "-exp(-@)/2"),
        ),
    }
    name = draw.choice(list(lines))
    return name, lines[name]


def dot(a: list[float], b: list[float]) -> float:
    return sum(u * v for u, v in zip(a, b, strict=True))


def function_of(formula: str) -> Callable[[float], float]:
    code = compile(formula.replace("@", "t"), "formula", "eval")
    return lambda t: float(eval(code, vars(math) | {"t": t}))


def chain_law(line: Line, kappa: float, d: int) -> tuple[float, float, float]:
    """log Z and the means of Σ g and Σ s, by a transfer matrix on Simpson's rule."""
    intervals = 240
    step = (line.extent[1] - line.extent[0]) / intervals
    nodes = [line.extent[0] + k * step for k in range(intervals + 1)]
    g, phi, s = ([f(t) for t in nodes] for f in map(function_of, (line.g[0], line.phi[0], line.s[0])))
    weights = [step / 3 * (1 if k in (0, intervals) else 2 + 2 * (k % 2)) * math.exp(g[k]) for k in range(len(nodes))]
    links = [[math.exp(kappa * a * b) * w for b, w in zip(phi, weights, strict=True)] for a in phi]
    tails = [[1.0] * len(nodes)]
    for _ in range(d - 1):
        tails.append([dot(row, tails[-1]) for row in links])
    z = dot(weights, tails[-1])
    masses = [w * sum(tails[i][k] * tails[d - 1 - i][k] for i in range(d)) / z for k, w in enumerate(weights)]
    return math.log(z), dot(masses, g), dot(masses, s)


def crowd_case(seed: int, dimension: int) -> Case:
    draw, d = Draw(f"crowd {seed} {dimension}"), dimension
    name, line = draw_line(draw)
    is_planner = draw.chance(0.4)
    problem: dict[str, Value] = {"kind": "control" if is_planner else "game", "dimension": d, **line.keys}
    traits = [name, str(problem["kind"])]

    def at(formula: str, i: int) -> str:
        return "(" + formula.replace("@", f"x[{i + 1}]") + ")"

    crowds = draw.choice(["one", "one", "shares", "switching"])
    share = round(draw.uniform(0.3, 0.7), 2)
    masses = [1.0] if crowds == "one" else [share, 1 - share]
    kappas = [draw.size(0.2, 0.7) * draw.choice([-1, 1])] * len(masses)
    amplitude, rate = draw.size(0.1, 0.5), draw.size(0.3, 2)
    if crowds == "shares":
        kappas[1] *= -0.5
        problem |= {"populations": 2, "shares": [repr(share), f"1 - {share}"]}
    if crowds == "switching":
        problem |= {"populations": 2, "switching": [[0, repr(rate * masses[1])], [repr(rate * masses[0]), 0]]}
    laws = [chain_law(line, kappa, d) for kappa in kappas]

    def own(values: list[str] | list[float]) -> str:
        return f"({values[0]})" if len(values) == 1 else f"if(pop == 1, {values[0]}, {values[1]})"

    # The crowding is in units of a usual density.
    usual = laws[0][1] - laws[0][0]
    sites = " + ".join(at(line.g[0], i) for i in range(d))
    bonds = " + ".join(f"{at(line.phi[0], i)}*{at(line.phi[0], i + 1)}" for i in range(d - 1))
    logs = [
        f"({sites} + {k}*({bonds}) + {math.log(m) - law[0] - usual})"
        for k, m, law in zip(kappas, masses, laws, strict=True)
    ]
    strength, power = draw.size(0.1, 1), draw.choice([0, 0, 0.25, 0.5, 1])
    seen = f"(m*{math.exp(-usual)})"
    if power == 0:
        problem["coupling"] = f"{strength}*log({seen})"
        terms = [f"1 - {strength}*({own(logs)} + {int(is_planner)})"]
    else:
        problem["coupling"] = f"{strength}*{seen}^{power}"
        terms = [f"1 - {strength * (1 + power * is_planner)}*exp({power}*{own(logs)})"]
    if crowds == "shares" and power == 1:
        problem["coupling"] = f"{problem['coupling']} + {strength / 2 * math.exp(-usual)}*m[3 - pop]"
        terms.append(f"-{strength / 2 * (1 + is_planner)}*exp({own(logs[::-1])})")
    traits += [crowds, f"m^{power}"]

    sizes = [amplitude * (k + 1) for k in range(len(masses))]
    value = " + ".join(at(line.s[0], i) for i in range(d))
    levels = [size * law[2] for size, law in zip(sizes, laws, strict=True)]
    if crowds == "switching":
        levels = [dot(levels, masses)] * 2
        terms.append(f"{own([rate * masses[1], -rate * masses[0]])}*{amplitude}*({value})")
    if crowds == "one" or draw.chance(0.5):
        problem["discount"] = repr(rho := draw.size(0.05, 1))
        terms.append(f"-{rho}*({own(sizes)}*({value}) - {own(levels)})")
    has_walls = "bounds" in problem
    sigma = draw.size(0.7, 1.4)
    likeness = 0 if has_walls or draw.chance(0.5) else round(draw.uniform(-0.4, 0.4), 2)
    turning = 0 if has_walls or draw.chance(0.5) else draw.size(0.2, 1)
    problem["covariance"] = f"{sigma**2}*if(i == j, 1, if(abs(i - j) == 1, {likeness}, 0))"
    bound = draw.size(0.5, 1.5) * amplitude if name != "space" and draw.chance(0.25) else None
    if bound:
        problem |= {"running_cost": "sum(i, a[i]^2/2)", "control_bounds": [repr(-bound), repr(bound)]}
    traits += [word for word, has in (("likeness", likeness), ("turning", turning), ("bounded", bound)) if has]

    # The velocity is Σ∇log ν/2, and a turning that leaves ν as it is.
    scores = [
        f"({at(line.g[1], i)} + {own(kappas)}*{at(line.phi[1], i)}*"
        f"({' + '.join(at(line.phi[0], j) for j in (i - 1, i + 1) if 0 <= j < d)}))"
        for i in range(d)
    ]
    drifts: list[Value] = []
    for i in range(d):
        weights = {i: sigma**2 / 2, i - 1: sigma**2 * likeness / 2 - turning, i + 1: sigma**2 * likeness / 2 + turning}
        velocity = " + ".join(f"{w}*{scores[j]}" for j, w in weights.items() if 0 <= j < d and w)
        slope = f"({own(sizes)}*{at(line.s[1], i)})"
        control = f"min(max({slope}, {-bound}), {bound})" if bound else slope
        drifts.append(f"{velocity} - {control}")
        terms.append(f"({velocity})*{slope} - {control}^2/2 + {sigma**2 / 2}*{own(sizes)}*{at(line.s[2], i)}")
    problem |= {"drift": drifts, "potential": " + ".join(terms)}
    return Case(to_toml({"problem": problem}, f"Seed {seed}: {', '.join(traits)}."), traits, [], 1)
