"""The problems of the comparison, and their losses, written once for any array library."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Array = Any
Layers = list[list[Array]]
# From a network's layers and points to its value, gradient and Laplacian.
Jet = Callable[[Layers, Array], tuple[Array, Array, Array]]
Forward = Callable[[Layers, Array], Array]

KAPPA = 0.5
TURN = 2 * math.pi


@dataclass(frozen=True)
class Case:
    test: int
    dimension: int
    direct: bool  # Algorithm 1, on a periodic network. Otherwise the penalty form of Algorithm 2.
    gated: bool
    width: int
    batch: int
    rate: float

    def potential(self, xp: Any, x: Array) -> Array:
        sine, cosine = xp.sin(TURN * x), xp.cos(TURN * x)
        if self.test in (2, 3):
            return 50 * (0.1 * cosine + xp.cos(2 * TURN * x) + 0.1 * xp.sin(TURN * (x - math.pi / 8))).sum(1)
        if self.test == 4:
            return (2 * math.pi**2 * (cosine**2 - sine) - 2 * sine).sum(1)
        return 1.5 * (sine + cosine).mean(1)

    def shapes(self) -> list[list[tuple[int, ...]]]:
        """The blocks of one network, in the order of ergomf's flat parameter vector."""
        inputs, w = self.dimension * (2 if self.direct else 1), self.width
        hidden: list[list[tuple[int, ...]]] = [[(inputs, w), (w, w), (w,)]] * 12 if self.gated else [[(w, w), (w,)]] * 2
        return [[(inputs, w), (w,)], *hidden, [(w, 1), (1,)]]

    def unpack(self, flat: Array) -> list[Layers]:
        """The networks, and in the penalty form a last entry that holds lambda."""
        networks: list[Layers] = []
        start = 0
        lambda_block: list[list[tuple[int, ...]]] = [[(1,)]]
        for layers in [self.shapes()] if self.direct else [self.shapes(), self.shapes(), lambda_block]:
            networks.append([[] for _ in layers])
            for layer, shapes in zip(networks[-1], layers, strict=True):
                for shape in shapes:
                    layer.append(flat[start : start + math.prod(shape)].reshape(shape))
                    start += math.prod(shape)
        return networks


def forward(xp: Any, case: Case, layers: Layers, x: Array) -> Array:
    features = xp.concatenate([xp.sin(TURN * x), xp.cos(TURN * x)], 1) if case.direct else 2 * x - 1
    state = xp.tanh(features @ layers[0][0] + layers[0][1])
    hidden = layers[1:-1]
    if not case.gated:
        for weights, bias in hidden:
            state = xp.tanh(state @ weights + bias)
    for first in range(0, len(hidden) if case.gated else 0, 4):
        z, g, r = (xp.tanh(features @ u + state @ w + b) for u, w, b in hidden[first : first + 3])
        u, w, b = hidden[first + 3]
        state = (1 - g) * xp.tanh(features @ u + (state * r) @ w + b) + z * state
    return (state @ layers[-1][0] + layers[-1][1])[:, 0]


def direct_loss(xp: Any, case: Case, x: Array, u: Array, slopes: Array) -> tuple[Array, Array]:
    """The cost and lambda of the Gibbs density exp(u)/Z, with p = kappa u."""
    log_nu = u - u.max() - xp.log(xp.exp(u - u.max()).mean())
    nu = xp.exp(log_nu)
    coupling, externality = (log_nu, 1) if case.test == 4 else (nu**2, 2 * nu**2)
    cost = (nu * (KAPPA**2 * (slopes**2).sum(1) / 2 + case.potential(xp, x) + coupling)).mean()
    return cost, cost + (nu * externality).mean()


def penalty_loss(xp: Any, case: Case, jet: Jet, networks: list[Layers], x: Array, on_axis: Array) -> Array:
    p, p_slopes, p_laplacian = jet(networks[0], x)
    nu, nu_slopes, nu_laplacian = jet(networks[1], x)
    hamiltonian = -(p_slopes**2).sum(1) / 2 + case.potential(xp, x) + nu**2
    if case.test == 8:
        hamiltonian = hamiltonian + 1.5 * (nu * xp.sin(TURN * x).mean(1)).mean()
    hjb = networks[2][0][0] + KAPPA * p_laplacian - hamiltonian
    poisson = KAPPA * nu_laplacian - (nu_slopes * p_slopes).sum(1) - nu * p_laplacian
    loss = (hjb**2).mean() + (poisson**2).mean() + (1 - nu.mean()) ** 2 + p.mean() ** 2
    low = x * (1 - on_axis)
    for layers in networks[:2]:
        faces = forward(xp, case, layers, xp.concatenate([low, low + on_axis]))
        loss = loss + case.dimension * ((faces[: len(x)] - faces[len(x) :]) ** 2).mean()
    return loss
