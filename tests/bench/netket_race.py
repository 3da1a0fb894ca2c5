#!/usr/bin/env python3
"""Races ergomf against variational Monte Carlo in NetKet, on the rotors of lattice.toml and glass.toml.

    tests/bench/run netket [SECONDS]

With no coupling, a planner's lambda is the least eigenvalue of -sigma^4/2 Laplacian + V. NetKet trains a Jastrow factor
of all pairs, with a small network on their mean, by stochastic reconfiguration. ergomf then gets a quarter of that
time. The exit status is 1 unless its error is at most a fifth of NetKet's, within the answer's own uncertainty.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import netket as nk
import numpy as np

SITES = 16
SIGMA_TO_THE_FOURTH = 5
FIRST, SECOND = np.triu_indices(SITES, 1)
ON_THE_GRID = np.abs(FIRST // 4 - SECOND // 4) + np.abs(FIRST % 4 - SECOND % 4) == 1
# Each pair's coupling; and lambda with its uncertainty, from long runs of diffusion Monte Carlo.
MODELS = {
    "lattice": (2.0 * ON_THE_GRID, 35.2971, 0.0146),
    "glass": (np.sin(3 * (FIRST + 1) * (SECOND + 1) + FIRST + SECOND + 2), 1.4344, 0.0046),
}


class PairAmplitude(nn.Module):
    """log psi."""

    @nn.compact
    def __call__(self, angles: Any) -> Any:
        bonds = jnp.cos(angles[..., FIRST] - angles[..., SECOND])
        small = nn.initializers.normal(0.01)
        weights = self.param("pairs", small, (2, FIRST.size), float)
        order = nn.Dense(4, kernel_init=nn.initializers.normal(0.3), param_dtype=float)(bonds.mean(-1, keepdims=True))
        collective = nn.Dense(1, kernel_init=small, param_dtype=float)(jnp.tanh(order))[..., 0]
        return bonds @ weights[0] + (2 * bonds**2 - 1) @ weights[1] + collective


def netket_lambda(couplings: Any, seconds: float) -> float:
    """The mean energy over the last third of the steps."""
    deadline = time.monotonic() + seconds
    circle = nk.experimental.geometry.Cell(d=1, L=2 * np.pi, pbc=True)
    rotors = nk.experimental.hilbert.Particle(N=SITES, geometry=circle)
    hamiltonian = nk.operator.KineticEnergy(rotors, mass=1 / SIGMA_TO_THE_FOURTH) + nk.operator.PotentialEnergy(
        rotors, lambda x: jnp.dot(couplings, 1 - jnp.cos(x[FIRST] - x[SECOND]))
    )
    chains = nk.sampler.MetropolisGaussian(rotors, sigma=0.6, n_chains=256, sweep_size=SITES)
    trial = nk.vqs.MCState(chains, PairAmplitude(), n_samples=2048, n_discard_per_chain=1, seed=0, sampler_seed=0)
    descent = nk.optimizer.Sgd(0.1 / SIGMA_TO_THE_FOURTH)
    training = nk.driver.VMC_SR(hamiltonian, descent, variational_state=trial, diag_shift=1e-3)
    energies: list[float] = []

    def goes_on(_step: int, log: dict[str, Any], _driver: Any) -> bool:
        energies.append(float(log["Energy"].mean.real))
        return time.monotonic() < deadline

    training.run(sys.maxsize, callback=goes_on, show_progress=False)
    return float(np.mean(energies[2 * len(energies) // 3 :]))


def ergomf_result(name: str, seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["build/ergomf", "solve", f"jobs/problems/{name}.toml", "--out", folder, "--max-time", str(seconds)]
        subprocess.run(command, capture_output=True, check=False)
        result: dict[str, Any] = json.loads(Path(folder, "result.json").read_text())
    return result


def main() -> int:
    seconds = float(sys.argv[1]) if sys.argv[1:] else 110
    won = []
    for name, (couplings, answer, uncertainty) in MODELS.items():
        theirs = abs(netket_lambda(couplings, seconds) - answer)
        result = ergomf_result(name, seconds / 4)
        ours = abs(result["lambda"] - answer)
        won.append(ours <= theirs / 5 + uncertainty)
        print(
            f"{name}: NetKet is {theirs / answer:.1e} off after {seconds:.0f} s; ergomf is {ours / answer:.1e} off "
            f"after {result['seconds']:.0f} s, with a bar of {result['lambda_error'] / answer:.1e}; the answer is "
            f"known to {uncertainty / answer:.0e}",
            flush=True,
        )
    return 0 if all(won) else 1


if __name__ == "__main__":
    sys.exit(main())
