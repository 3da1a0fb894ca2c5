"""A step of policy iteration in JAX, beside ergomf's: the same walkers, network, matrices and precisions."""

import json
import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
Array = Any

PROBLEM = """[problem]
kind = "control"
dimension = {}
period = "2*pi"
potential = "sum(i, cos(x[i]) - cos(x[i] - x[i+1]))"
"""
KAPPA = 0.5
TIME_STEP = 0.05
RATE = 7.0
MOVES = 3
ROUNDS = 3


def jet(width: int, theta: Array, x: Array) -> tuple[Array, Array, Array]:
    """u, its gradient and its Laplacian at one point, carried forward by hand. Every layer adds to u."""
    d = x.shape[0]
    first, theta = theta[: 2 * d * width].reshape(d, 2, width), theta[2 * d * width :]
    bias, output, second, bias_2, output_2 = jnp.split(theta, [width * k for k in (1, 2, 2 + width, 3 + width)])
    cosine, sine = jnp.cos(x), jnp.sin(x)
    waves = cosine @ first[:, 0] + sine @ first[:, 1]

    def activate(value: Array, slopes: Array, bend: Array) -> tuple[Array, Array, Array]:
        t = jnp.tanh(value)
        return t, (1 - t * t) * slopes, (1 - t * t) * (bend - 2 * t * (slopes**2).sum(0))

    h = activate(waves + bias, cosine[:, None] * first[:, 1] - sine[:, None] * first[:, 0], -waves)
    value, slopes, bend = (part @ second.reshape(width, width) for part in h)
    g = activate(value + bias_2, slopes, bend)
    return h[0] @ output + g[0] @ output_2, h[1] @ output + g[1] @ output_2, h[2] @ output + g[2] @ output_2


def energy(width: int, theta: Array, x: Array) -> Array:
    _, slopes, bend = jet(width, theta, x)
    return (jnp.cos(x) - jnp.cos(x - jnp.roll(x, -1))).sum() - (KAPPA * slopes) @ (KAPPA * slopes) / 2 - KAPPA**2 * bend


@partial(jax.jit, static_argnums=(0, 1))
def step(width: int, draws: int, theta: Array, x: Array, key: Array) -> tuple[Array, Array, Array]:
    def on_walkers(function: Any, parameters: Array, points: Array) -> Array:
        return jax.vmap(function, (None, 0))(parameters, points)

    def draw(points: Array, own: Array) -> Array:
        for noise in jax.random.normal(own, (MOVES, *points.shape)):
            velocity = KAPPA * on_walkers(partial(jet, width), theta, points)[1]
            points = points + TIME_STEP * velocity + jnp.sqrt(2 * KAPPA * TIME_STEP) * noise
        return points

    keys = jax.random.split(key, draws + 1)
    sums = jnp.zeros((theta.size, theta.size + 1))
    for own in keys[1:]:
        x = draw(x, own)
        local, images = on_walkers(jax.value_and_grad(partial(energy, width)), theta, x)
        tangents = on_walkers(jax.grad(lambda parameters, point: jet(width, parameters, point)[0]), theta, x)
        tests = tangents + images / (KAPPA * RATE)
        right = jnp.column_stack([images / KAPPA + 0.3 * RATE * tangents, local / KAPPA])
        sums += (tests - tests.mean(0)).astype(jnp.float32).T @ right.astype(jnp.float32) / (draws * len(x))
    matrix = (sums[:, :-1] + 0.2 * jnp.eye(theta.size)).astype(jnp.float32)
    moved = theta - jnp.linalg.solve(matrix, sums[:, -1].astype(jnp.float32))
    x = draw(x, keys[0])
    before, after = (on_walkers(partial(energy, width), parameters, x).std() for parameters in (theta, moved))
    return jnp.where(after < 1.1 * before, moved, theta), x, after


def compare(dimension: int, width: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "ring.toml")
        file.write_text(PROBLEM.format(dimension))
        pairs = []
        for _ in range(ROUNDS):
            ours = json.loads(subprocess.check_output(["build/ergomf_policy_step", file, str(width)]))
            theta, x = jnp.array(ours["parameters"]), jnp.array(ours["points"]).reshape(-1, dimension)
            miss = abs(jax.vmap(partial(energy, width, theta))(x).mean() - ours["energy"])
            if not miss < 1e-9:
                raise SystemExit(f"JAX disagrees with ergomf by {miss:.1e}")
            times = []
            for number in range(6):
                start = time.perf_counter()
                theta, x, _ = jax.block_until_ready(step(width, ours["draws"], theta, x, jax.random.key(number)))
                times.append(time.perf_counter() - start)
            pairs.append((ours["seconds"], statistics.median(times[1:])))
    own, peer = (statistics.median(times) for times in zip(*pairs, strict=True))
    # Of the matrix and its factors, in single precision.
    operations = 2 * ours["draws"] * len(x) * theta.size**2 + (2 / 3) * theta.size**3
    share = operations / own / (1e9 * ours["peak_gigaflops"])
    print(f"| {dimension} | {theta.size} | {1e3 * own:.0f} | {1e3 * peer:.0f} | {peer / own:.1f} | {share:.0%} |")


if __name__ == "__main__":
    print("| d | parameters | ergomf, ms | JAX, ms | JAX / ours | of peak |\n|---|---|---|---|---|---|")
    for case in ((10, 16), (10, 32), (30, 16)):
        compare(*case)
