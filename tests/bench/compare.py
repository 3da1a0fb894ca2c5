"""Runs ergomf and its peers in turn on the same cores, and prints the ratios as Markdown tables."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from cases import Array, Case
from jax_peer import JaxPeer
from torch_peer import TorchPeer

PROGRAM = "build/ergomf"
ROUNDS = 3
# From Fourier collocation (tests 2 and 3), the closed form (4) and a power series (7).
TRUE_LAMBDA = {2: -6.500508778730339, 3: -11.050876847692912, 4: -2.295974165931824, 7: 0.9993716511313715}


def problem_of(case: Case) -> list[str]:
    return [f"jobs/problems/test{case.test}.toml", "--set", f"problem.dimension={case.dimension}"]


def bench(case: Case, *options: str) -> dict[str, float]:
    settings = ["solver.method=direct"]
    if not case.direct:
        settings = ["solver.form=penalty", "penalty.output=identity", "penalty.loss=squares"]
        settings += ["penalty.slope_periodicity=0"]
    settings += ["solver.sampler=uniform", "solver.precision=single", f"solver.batch={case.batch}"]
    settings += [f"solver.learning_rate={case.rate}", f"network.layers={[case.width] * 3}"]
    settings += [f"network.architecture={'dgm' if case.gated else 'mlp'}"]
    command = [PROGRAM, "bench", *problem_of(case), "--device", "cpu", "--json", *options]
    return json.loads(subprocess.check_output(command + [f"--set={setting}" for setting in settings]))


def first_step(case: Case) -> dict[str, Array]:
    with tempfile.TemporaryDirectory() as scratch:
        bench(case, "--seconds", "0.01", "--dump", f"{scratch}/step.h5")
        with h5py.File(f"{scratch}/step.h5") as stored:
            return {name: stored[name][()] for name in stored}


def seconds_per_step(peer: JaxPeer | TorchPeer, steps: int) -> float:
    start = time.perf_counter()
    peer.train(steps)
    return (time.perf_counter() - start) / steps


def disagreement(peer: JaxPeer | TorchPeer, step: dict[str, Array]) -> float:
    points = step["points"].T.astype(np.float32)
    on_axis = step["face_axes"].T.astype(np.float32) if "face_axes" in step else points
    loss, gradient = peer.loss_and_gradient(points, on_axis)
    gradient_miss = np.linalg.norm(gradient - step["gradient"]) / np.linalg.norm(step["gradient"])
    miss = float(np.max([abs(loss / step["loss"] - 1), gradient_miss]))
    if not miss < 1e-3:
        raise SystemExit(f"{peer.name} disagrees with ergomf by {miss:.1e} on {peer.case}")
    return miss


def compare_steps(case: Case) -> None:
    step = first_step(case)
    peers: list[JaxPeer | TorchPeer] = [JaxPeer(case, step["parameters"]), TorchPeer(case, step["parameters"])]
    miss = max(disagreement(peer, step) for peer in peers)
    peers[0].train(1)  # It compiles.
    counts = [max(1, round(0.7 / seconds_per_step(peer, 1))) for peer in peers]
    rounds = []
    for _ in range(ROUNDS):
        own = bench(case, "--seconds", "0.7")
        share = 100 * own["gigaflops"] / own["peak_gigaflops"]
        rounds.append([own["seconds_per_step"], *map(seconds_per_step, peers, counts), share])
    ours, in_jax, in_torch, share = map(statistics.median, zip(*rounds, strict=True))
    cells = [case.test, case.dimension, *(f"{1e3 * seconds:.4g}" for seconds in (ours, in_jax, in_torch))]
    cells += [f"{in_jax / ours:.1f}", f"{in_torch / ours:.1f}", f"{share:.0f} %", f"{miss:.0e}"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def own_time_to_accuracy(case: Case) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        command = [PROGRAM, "solve", *problem_of(case), "--device", "cpu", "--out", scratch]
        subprocess.run([*command, "--set", "solver.tolerance=1e-4"], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        if not is_accurate(case, json.loads(Path(scratch, "result.json").read_text())["lambda"]):
            raise SystemExit(f"ergomf misses lambda on {case}")
    return seconds


def is_accurate(case: Case, value: float) -> bool:
    return abs(value - TRUE_LAMBDA[case.test]) <= 1e-4 * max(1, abs(TRUE_LAMBDA[case.test]))


def compare_accuracy(case: Case) -> None:
    """The peer has arrived at the first of five accurate readings in a row. Compiling and reading are not timed."""
    ours = statistics.median(own_time_to_accuracy(case) for _ in range(ROUNDS))
    peer = JaxPeer(case, first_step(case)["parameters"])
    peer.train(1)
    chunk = 1 if case.gated else 100
    spent = 0.0
    streak: list[float] = []
    while len(streak) < 5 and (spent < 120 * ours or streak):
        spent += chunk * seconds_per_step(peer, chunk)
        streak = [*streak, spent] if is_accurate(case, peer.current_lambda()) else []
    bound, seconds = ("", streak[0]) if streak else ("> ", spent)
    miss = abs(peer.current_lambda() - TRUE_LAMBDA[case.test]) / max(1, abs(TRUE_LAMBDA[case.test]))
    cells = [case.test, case.dimension, f"{ours:.2f}", f"{bound}{seconds:.1f}", f"{bound}{seconds / ours:.0f}"]
    print("|", " | ".join(map(str, [*cells, peer.steps, f"{miss:.0e}"])), "|", flush=True)


def paper_case(test: int, dimension: int) -> Case:
    if test >= 7:
        return Case(test, dimension, direct=False, gated=True, width=200, batch=128, rate=1e-4)
    return Case(test, dimension, direct=test != 3, gated=False, width=20, batch=4096, rate=1e-3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["steps", "accuracy"], nargs="?", default="steps")
    parser.add_argument("--tests", type=int, nargs="+", default=[2, 3, 4, 7, 8])
    parser.add_argument("--max-dim", type=int, default=100)
    options = parser.parse_args()
    if options.what == "steps":
        print("| test | d | ergomf, ms | JAX, ms | PyTorch, ms | JAX / ours | PyTorch / ours | of peak | difference |")
        chosen = [(4, 4)] + [(test, d) for test in (7, 8) for d in (2, 10, 50, 100)]
    else:
        print("| test | d | ergomf, s | JAX, s | ratio | JAX's steps | JAX's last error |")
        chosen = [(2, 1), (3, 1), (4, 4), (7, 100)]
    for test, d in chosen:
        if test in options.tests and d <= options.max_dim:
            (compare_steps if options.what == "steps" else compare_accuracy)(paper_case(test, d))


if __name__ == "__main__":
    main()
