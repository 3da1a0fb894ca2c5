"""A training step in JAX: one compiled function, with the Laplacian carried forward by hand."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from cases import Array, Case, Layers, direct_loss, forward, penalty_loss

# The value (points, units), the gradient (dimension, points, units) and the Laplacian (points, units).
Triple = tuple[Array, Array, Array]


def tanh(z: Triple) -> Triple:
    t = jnp.tanh(z[0])
    slope = 1 - t * t
    return t, slope * z[1], slope * (z[2] - 2 * t * (z[1] ** 2).sum(0))


def product(a: Triple, b: Triple) -> Triple:
    return a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * (a[1] * b[1]).sum(0) + a[0] * b[2]


def jet(case: Case, layers: Layers, x: Array) -> Triple:
    def affine(state: Triple, w: Array, b: Array, u: Array | None = None) -> Triple:
        value, slopes, second = (part @ w for part in state)
        if u is None:
            return value + b, slopes, second
        return value + (2 * x - 1) @ u + b, slopes + 2 * u[:, None, :], second

    first = (2 * x - 1) @ layers[0][0] + layers[0][1]
    state = tanh((first, 2 * layers[0][0][:, None, :], jnp.zeros_like(first)))
    hidden = layers[1:-1]
    if not case.gated:
        for w, b in hidden:
            state = tanh(affine(state, w, b))
    for start in range(0, len(hidden) if case.gated else 0, 4):
        z, g, r = (tanh(affine(state, w, b, u)) for u, w, b in hidden[start : start + 3])
        u, w, b = hidden[start + 3]
        new = product((1 - g[0], -g[1], -g[2]), tanh(affine(product(state, r), w, b, u)))
        kept = product(z, state)
        state = new[0] + kept[0], new[1] + kept[1], new[2] + kept[2]
    value, slopes, second = affine(state, layers[-1][0], layers[-1][1])
    return value[:, 0], slopes[:, :, 0].T, second[:, 0]


def cost_and_lambda(case: Case, networks: list[Layers], x: Array) -> tuple[Array, Array]:
    u, pull_back = jax.vjp(partial(forward, jnp, case, networks[0]), x)
    return direct_loss(jnp, case, x, u, pull_back(jnp.ones_like(u))[0])


def loss(case: Case, networks: list[Layers], x: Array, on_axis: Array) -> Array:
    if case.direct:
        return cost_and_lambda(case, networks, x)[0]
    return penalty_loss(jnp, case, partial(jet, case), networks, x, on_axis)


def adam_step(case: Case, count: Array, state: Array) -> Array:
    networks, mean, square = state
    keys = jax.random.split(jax.random.fold_in(jax.random.key(0), count))
    x = jax.random.uniform(keys[0], (case.batch, case.dimension))
    on_axis = jax.nn.one_hot(jax.random.randint(keys[1], (case.batch,), 0, case.dimension), case.dimension)
    gradient = jax.grad(partial(loss, case))(networks, x, on_axis)
    mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
    square = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, square, gradient)

    def update(value: Array, m: Array, v: Array) -> Array:
        return value - case.rate * m / (1 - 0.9**count) / (jnp.sqrt(v / (1 - 0.999**count)) + 1e-8)

    return jax.tree.map(update, networks, mean, square), mean, square


class JaxPeer:
    name = "JAX"

    def __init__(self, case: Case, parameters: Array) -> None:
        self.case = case
        networks = jax.tree.map(jnp.array, case.unpack(parameters.astype(np.float32)))
        self.state = (networks, jax.tree.map(jnp.zeros_like, networks), jax.tree.map(jnp.zeros_like, networks))
        self.steps = 0
        self.compiled_step = jax.jit(partial(adam_step, case), donate_argnums=1)
        self.compiled_lambda = jax.jit(partial(cost_and_lambda, case))

    def loss_and_gradient(self, x: Array, on_axis: Array) -> tuple[float, Array]:
        value, gradient = jax.jit(jax.value_and_grad(partial(loss, self.case)))(self.state[0], x, on_axis)
        return float(value), np.concatenate([np.ravel(block) for block in jax.tree.leaves(gradient)])

    def train(self, steps: int) -> None:
        for _ in range(steps):
            self.steps += 1
            self.state = self.compiled_step(self.steps, self.state)
        jax.block_until_ready(self.state)

    def current_lambda(self) -> float:
        """The trained parameter, or for Algorithm 1 the value on a grid."""
        if not self.case.direct:
            return float(self.state[0][2][0][0][0])
        d = self.case.dimension
        axis = np.arange(512 if d == 1 else 12) / (512 if d == 1 else 12)
        return float(self.compiled_lambda(self.state[0], np.stack(np.meshgrid(*[axis] * d), -1).reshape(-1, d))[1])
