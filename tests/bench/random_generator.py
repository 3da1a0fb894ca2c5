"""Seeded random models, as problem files. Each is drawn without units, and then given some."""

import math
import random
from dataclasses import dataclass, field

Value = str | int | list["Value"]


def number(value: float) -> str:
    return f"{value:.4g}" if value >= 0 else f"({value:.4g})"


def to_toml(tables: dict[str, dict[str, Value]], comment: str) -> str:
    def shown(value: Value) -> str:
        if isinstance(value, list):
            return "[" + ", ".join(map(shown, value)) + "]"
        return f'"{value}"' if isinstance(value, str) else str(value)

    filled = {name: table for name, table in tables.items() if table}
    blocks = [
        f"[{name}]\n" + "".join(f"{k} = {shown(v)}\n" for k, v in table.items()) for name, table in filled.items()
    ]
    return f"# {comment}\n" + "\n".join(blocks)


@dataclass
class Case:
    """λ is the sum of the parts' λ, each so many times, plus the offset."""

    text: str
    traits: list[str]
    parts: list[tuple[str, int]] = field(default_factory=list)
    offset: float = 0


class Draw(random.Random):
    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def size(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.4g}")

    def signed(self, low: float, high: float) -> str:
        return number(self.choice([-1, 1]) * self.size(low, high))

    def wave(self, x: str, length: float, most: int = 3) -> str:
        return f"cos({2 * self.randint(1, most)}*pi*{x}/{length} + {number(self.uniform(0, 6.28))})"


@dataclass
class Axis:
    kind: str
    x: str  # The coordinate without units. It is about 0 where the mass is, in the whole space.
    length: float

    def offset(self, other: str) -> str:
        """Like x - other where that is small, and periodic on a torus."""
        if self.kind == "torus":
            return f"({self.length}/pi*sin(pi*({self.x} - {other})/{self.length}))"
        return f"({self.x} - {other})"


class LowModel:
    """A model in one or two dimensions."""

    def __init__(self, draw: Draw, dimension: int) -> None:
        self.draw = draw
        self.traits: list[str] = []
        self.moments: dict[str, Value] = {}
        # The units of length, time and cost.
        has_units = self.has("units", 0.25)
        self.metre, self.second, self.joule = (draw.size(10**-n, 10**n) if has_units else 1.0 for n in (3, 3, 12))
        self.problem: dict[str, Value] = {"kind": draw.choice(["game", "control"]), "dimension": dimension}
        self.axes = self.choose_domain(dimension)
        self.m = f"(m*{self.metre}^{dimension})" if has_units else "m"
        self.choose_noise()
        self.choose_hamiltonian()
        self.choose_drift()
        self.put("potential", self.joule, self.potential())
        self.put("coupling", self.joule, self.coupling())
        self.put("kernel", self.joule, self.kernel())

    def has(self, trait: str, probability: float) -> bool:
        drawn = self.draw.chance(probability)
        if drawn and trait not in self.traits:
            self.traits.append(trait)
        return drawn

    def put(self, key: str, unit: float, terms: list[str]) -> None:
        if terms:
            self.problem[key] = self.scaled(unit, " + ".join(terms))

    @staticmethod
    def scaled(unit: float, text: str) -> str:
        return text if unit == 1 else f"{unit!r}*({text})"

    def choose_domain(self, dimension: int) -> list[Axis]:
        draw = self.draw
        kinds = draw.choices(["torus", "box", "space"], [3, 1, 1], k=dimension)
        kinds = kinds if draw.chance(0.4) else [kinds[0]] * dimension
        axes = []
        bounds: list[Value] = []
        for i, kind in enumerate(kinds, 1):
            length = 3.0 if kind == "space" else draw.choice([1.0, 1.0, draw.size(1, 4)])
            start = 0 if kind == "torus" or draw.chance(0.5) else round(draw.uniform(-20, 20), 1)
            x = f"x[{i}]" if self.metre == 1 else f"(x[{i}]/{self.metre})"
            axes.append(Axis(kind, f"({x} - {number(start)})" if start else x, length))
            bounds.append([f"{start}*{self.metre}", f"({start} + {length})*{self.metre}"])
        self.problem["domain"] = list(kinds)
        if "torus" in kinds:
            self.problem["period"] = [f"{axis.length}*{self.metre}" for axis in axes]
        if "box" in kinds:
            self.problem["bounds"] = bounds
        self.traits += sorted(set(kinds) - {"torus"})
        return axes

    def place(self, axis: Axis) -> str:
        return number(axis.length * (self.draw.uniform(0.1, 0.9) - (0.5 if axis.kind == "space" else 0)))

    def wave(self, most: int = 3) -> str:
        axes = [axis for axis in self.axes if self.draw.chance(0.7)] or [self.draw.choice(self.axes)]
        return "*".join(self.draw.wave(axis.x, axis.length, most if len(self.axes) == 1 else 2) for axis in axes)

    def moment(self) -> str:
        name = f"s{len(self.moments) + 1}"
        self.moments[name] = self.wave(1)
        return name

    def choose_noise(self) -> None:
        draw = self.draw
        least = 0.03 if len(self.axes) == 1 else 0.2
        sigma = draw.size(least, 0.35) if self.has("small-noise", 0.2) else draw.size(0.5, 1.5)
        each = [number(sigma)] * len(self.axes)
        if len(each) > 1 and self.has("noise-by-axis", 0.25):
            each = [number(sigma * draw.size(0.7, 1.4)) for _ in each]
        if self.has("noise-in-x", 0.15):
            each = [f"{own}*(1 + {draw.size(0.1, 0.4)}*{self.wave(1)})" for own in each]
        self.problem["sigma"] = [self.scaled(self.metre / math.sqrt(self.second), own) for own in each]

    def choose_hamiltonian(self) -> None:
        draw = self.draw
        slope = self.joule * self.second / self.metre
        if not self.has("hamiltonian", 0.25):
            gain = draw.choice([1, draw.size(0.6, 1.6)])
            self.problem["control_gain"] = repr(gain * math.sqrt(self.joule) / slope)
            return
        q = "q" if slope == 1 else f"(q/{slope!r}^2)"
        y = [f"dp[{i}]" if slope == 1 else f"(dp[{i}]/{slope!r})" for i in range(1, len(self.axes) + 1)]
        power = draw.choice([1.5, 1.75, 2.5, 3])
        choices = [
            f"-{q}^{power / 2}/{power}",
            f"-{q}/(2*(1 + {self.m})^{draw.size(0.2, 0.8)})",
            f"-{q}/2*(1 + 0.4*{self.wave(1)})",
            f"1 - sqrt(1 + {q}) - {q}/8",
            f"-{q}/2 - {draw.size(0.01, 0.2)}*{y[0]}^4",
            f"-{q}/4 - ({y[0]} + {draw.signed(0.2, 0.8)}*{y[-1]})^2/4",
            f"-{q}/4 - log(1 + exp({y[-1]}))",
        ]
        self.put("hamiltonian", self.joule, [draw.choice(choices)])

    def choose_drift(self) -> None:
        draw = self.draw
        if self.has("drift-potential", 0.15):
            self.put("drift_potential", self.metre**2 / self.second, [f"{draw.signed(0.03, 0.2)}*{self.wave(2)}"])
        if not self.has("drift", 0.35):
            return
        each = [f"{draw.signed(0.1, 1)} + {draw.signed(0.2, 1.5)}*{self.wave(2)}" for _ in self.axes]
        if self.has("crowd-drift", 0.25):
            crowd = self.moment() if draw.chance(0.5) else f"1/(1 + {self.m})"
            each[0] += f" + {draw.signed(0.1, 0.6)}*{crowd}"
        self.problem["drift"] = [self.scaled(self.metre / self.second, own) for own in each]

    def potential(self) -> list[str]:
        draw = self.draw
        terms = [f"{draw.signed(0.3, 6)}*{self.wave()}" for _ in range(draw.randint(1, 2))]
        for axis in self.axes:
            if axis.kind == "space":
                terms.append(f"{draw.size(0.3, 3)}*{axis.x}^2" + draw.choice(["", f" + 0.2*{axis.x}^4"]))
            if axis.kind == "box":
                terms.append(f"{draw.signed(0.3, 3)}*{axis.x}")
        if self.has("well", 0.2):
            width = draw.size(0.003 if len(self.axes) == 1 else 0.02, 0.1)
            squares = " + ".join(f"{axis.offset(self.place(axis))}^2" for axis in self.axes)
            terms.append(f"{number(-draw.size(0.2, 1.5) / width)}*exp(-({squares})/{width}^2)")
        if self.has("kink", 0.2):
            axis = draw.choice(self.axes)
            offset = axis.offset(self.place(axis))
            kinks = [f"abs({offset})", f"max({self.wave(2)}, 0.3)", f"min({offset}^2, 0.05)*10"]
            terms.append(f"{draw.signed(1, 8)}*{draw.choice(kinks)}")
        if self.has("jump", 0.07):
            axis = draw.choice(self.axes)
            terms.append(f"if({draw.wave(axis.x, axis.length, 1)} < 0.4, 0, {draw.signed(1, 6)})")
        return terms

    def coupling(self) -> list[str]:
        draw, m = self.draw, self.m
        terms = []
        if self.has("crowding", 0.7):
            shape = draw.choice(
                [m, f"{m}^2", f"log({m})", f"sqrt({m})", f"{m}/(1 + {m})", f"{m}*(1.5 + {self.wave(1)})"]
            )
            terms.append(f"{draw.size(0.3, 3)}*{shape}")
        if self.has("threshold", 0.1):
            level = draw.size(0.5, 1.5)
            shapes = [f"max({m} - {level}, 0)^2", f"log(1 + exp(20*({m} - {level})))/20"]
            if self.problem["kind"] == "game":
                shapes += [f"max({m} - {level}, 0)", f"1/(1 + exp(-{draw.size(10, 200)}*({m} - {level})))"]
            terms.append(f"{draw.size(0.5, 3)}*{draw.choice(shapes)}")
        if self.has("attraction", 0.07):
            terms.append(f"{number(-draw.size(1, 10))}*tanh({m}/{draw.size(1, 4)})")
        if self.has("moment", 0.2):
            s = self.moment()
            shape = draw.choice([f"{s}*{self.moments[s]}", f"({self.moments[s]} - {s})^2", f"{s}^2*{self.wave(1)}"])
            terms.append(f"{draw.signed(0.3, 3)}*{shape}")
        return terms

    def kernel(self) -> list[str]:
        if not self.has("kernel", 0.25):
            return []
        draw = self.draw
        others = [axis.x.replace("x[", "y[") for axis in self.axes]
        squares = " + ".join(f"{axis.offset(y)}^2" for axis, y in zip(self.axes, others, strict=True))
        first = self.axes[0]
        choices = [
            f"exp(-({squares})/{draw.size(0.1, 0.6)}^2)",
            draw.wave(f"({first.x} - {others[0]})", first.length, 2),
            f"{self.wave(1)}*{self.wave(1).replace('x[', 'y[')}",
            f"exp(-3*abs({first.offset(others[0])}))",
        ]
        return [f"{draw.signed(0.3, 4)}*{draw.choice(choices)}"]


def low_case(seed: int, dimension: int) -> Case:
    model = LowModel(Draw(f"{seed} {dimension}"), dimension)
    traits = [str(model.problem["kind"]), *model.traits]
    text = to_toml({"problem": model.problem, "problem.moments": model.moments}, f"Seed {seed}: {', '.join(traits)}.")
    return Case(text, traits, [(text, 1)])


def high_case(seed: int, dimension: int) -> Case:
    """Sites of up to three sorts that do not interact. In the whole space, a reflection mixes all their coordinates."""
    draw = Draw(f"{seed} {dimension}")
    rotated = draw.chance(0.4)
    kind = draw.choice(["game", "control"])
    aversion = draw.choice([0, draw.size(0.3, 2)])
    common: dict[str, Value] = {
        "kind": kind,
        "control_gain": number(draw.size(0.7, 1.4)),
        "coupling": f"{aversion}*log(m)",
    }
    sigma = draw.size(0.6, 1.4)
    sorts = []
    for _ in range(draw.randint(1, 3)):
        domain = "space" if rotated else draw.choice(["torus", "torus", "box", "space"])
        length = 3 if domain == "space" else 1
        potential = f"{draw.signed(0.3, 4 / length)}*{draw.wave('@', length, 2)}"
        if domain == "space":
            potential += f" + {draw.size(0.3, 3)}*@^2" + draw.choice(["", " + 0.2*@^4"])
        drift = f"{draw.signed(0.1, 1)} + 0.5*{draw.wave('@', length, 1)}" if not rotated and draw.chance(0.3) else "0"
        own = number(sigma if rotated or draw.chance(0.6) else draw.size(0.6, 1.4))
        sorts.append({"domain": domain, "sigma": own, "drift": drift, "potential": potential})
    sites = [sorts[i % len(sorts)] for i in range(dimension)]
    x = [f"x[{i}]" for i in range(1, dimension + 1)]
    if rotated:
        normal = [draw.gauss(0, 1) for _ in x]
        along = " + ".join(f"({a / math.hypot(*normal)!r})*{own}" for a, own in zip(normal, x, strict=True))
        x = [f"({own} - ({2 * a / math.hypot(*normal)!r})*({along}))" for a, own in zip(normal, x, strict=True)]
    problem = common | {"dimension": dimension}
    for key in ("domain", "sigma", "drift"):
        problem[key] = [site[key].replace("@", own) for site, own in zip(sites, x, strict=True)]
    problem["potential"] = " + ".join(site["potential"].replace("@", own) for site, own in zip(sites, x, strict=True))
    parts = []
    for sort in sorts:
        alone = common | {"dimension": 1} | {key: value.replace("@", "x[1]") for key, value in sort.items()}
        parts.append((to_toml({"problem": alone}, f"One site of seed {seed}."), sum(site is sort for site in sites)))
    traits = [kind, "rotated" if rotated else "separable", *sorted({sort["domain"] for sort in sorts} - {"torus"})]
    # A planner's term ν ∂f/∂m is the aversion once, and not once for each site.
    offset = -(dimension - 1) * aversion if kind == "control" else 0
    return Case(to_toml({"problem": problem}, f"Seed {seed}: {', '.join(traits)}."), traits, parts, offset)


def make_case(seed: int, dimension: int) -> Case:
    return low_case(seed, dimension) if dimension <= 2 else high_case(seed, dimension)
