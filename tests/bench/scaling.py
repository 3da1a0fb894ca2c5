"""How the solver would use many ranks and a GPU, from counts that a small machine can take. See docs/scaling.md."""

import argparse
import json
import math
import os
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Record = dict[str, Any]

# A problem, and its keys.
CASES = {
    "gauss-newton": ("test7", "problem.dimension=2", "network.layers=[54,54]", "solver.batch=16384", "solver.steps=8"),
    "test7": ("test7",),
    "chain": ("chain",),
    "rotors": ("rotors", "solver.tolerance=3e-4"),
    "walkers": ("glass", "solver.method=policy", "solver.steps=20", "solver.batch=16384"),
    "default-rotors": ("rotors",),
}
# Chance decides how long the estimate of `rotors` runs, and whether training goes on after it. So each case runs with
# several seeds, and only pairs of runs that took the same steps are compared.
SEEDS = range(15)
# Other work on the host only ever adds time, and most to two ranks that wait for each other. So a time on the clock is
# the least of some runs, on fewer seeds.
TIMED_SEEDS = range(3)
REPEATS = 7

# What the projection assumes of a network: the time of one hop of a collective, and a rank's share of the bandwidth.
HOP_SECONDS = 2e-6
BYTES_PER_SECOND = 1e9


def problem_file(case: str) -> str:
    return str(ROOT / "jobs/problems" / f"{CASES[case][0]}.toml")


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))


def profile(build: Path, case: str, ranks: int, seed: int) -> Record:
    """The most that any rank has of each figure, and the result."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "OMP_NUM_THREADS": "1",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "ERGOMF_PROFILE": folder,
        }
        if ranks > len(os.sched_getaffinity(0)):
            environment |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}
        command = ["mpirun", "-n", str(ranks), "env", f"LD_PRELOAD={build / 'libergomf_mpi_profile.so'}"]
        command += [str(build / "ergomf"), "solve", problem_file(case), "--device", "cpu", "--out", f"{folder}/run"]
        command += [word for key in (*CASES[case][1:], f"solver.seed={seed}") for word in ("--set", key)]
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
        if run.returncode != 0:
            raise SystemExit(f"{case} failed on {ranks} ranks:\n{run.stderr}")
        result = json.loads(Path(folder, "run/result.json").read_text())
        if ranks == 1:  # It starts no MPI.
            return {"seconds": result["seconds"], "result": result}
        each = [json.loads(Path(folder, f"{rank}.json").read_text()) for rank in range(ranks)]
    return {name: max(rank[name] for rank in each) for name in each[0]} | {"result": result}


def like_pairs(build: Path, case: str, ranks: int, seeds: range, repeats: int = 1) -> list[tuple[Record, Record]]:
    """Runs on one rank and on several, of the seeds with which both took the same number of steps."""

    def fastest(seed: int) -> tuple[Record, Record]:
        rounds = [(profile(build, case, 1, seed), profile(build, case, ranks, seed)) for _ in range(repeats)]
        alone, shared = (min(runs, key=lambda run: run["result"]["seconds"]) for runs in zip(*rounds, strict=True))
        return alone, shared

    has_fixed_steps = any(key.startswith("solver.steps=") for key in CASES[case])
    pairs = [fastest(seed) for seed in (seeds[:1] if has_fixed_steps else seeds)]
    alike = [(alone, shared) for alone, shared in pairs if alone["result"]["steps"] == shared["result"]["steps"]]
    if not alike:
        raise SystemExit(f"{case} took other steps on {ranks} ranks than on one, with every seed")
    return alike


def project(alone: Record, shared: Record, measured: int, ranks: int) -> float:
    """Amdahl's law through the two measured times, and the messages of the measured run."""
    serial = max(0.0, (shared["seconds"] - alone["seconds"] / measured) / (1 - 1 / measured))
    hops = (shared["collectives"] + shared["others"]) * math.log2(ranks)
    sent = 2 * shared["collective_bytes"] + shared["other_bytes"]
    return serial + (alone["seconds"] - serial) / ranks + hops * HOP_SECONDS + sent / BYTES_PER_SECOND


def report_ranks(build: Path, cases: list[str], ranks: int) -> None:
    header = ["case", "one rank", f"busiest of {ranks}", "efficiency", "collectives", "within ScaLAPACK", "change in λ"]
    print_header(*header, "projected, 64", "projected, 1,024")
    for case in cases:
        pairs = sorted(like_pairs(build, case, ranks, SEEDS), key=lambda pair: pair[0]["seconds"] / pair[1]["seconds"])
        alone, shared = pairs[len(pairs) // 2]
        print_row(
            case,
            f"{alone['seconds']:.2f} s",
            f"{shared['seconds']:.2f} s",
            f"{100 * alone['seconds'] / (ranks * shared['seconds']):.0f} %",
            f"{shared['collectives']:.0f}, {shared['collective_bytes'] / 1e6:.0f} MB",
            f"{shared['others']:.0f}, {shared['other_bytes'] / 1e6:.0f} MB",
            f"{abs(alone['result']['lambda'] - shared['result']['lambda']):.0e}",
            *(f"{project(alone, shared, ranks, many):.2f} s" for many in (64, 1024)),
        )


def report_two_ranks(build: Path, cases: list[str]) -> None:
    print_header("case", "one rank", "two", "median ratio", "least", "greatest")
    for case in cases:
        alike = like_pairs(build, case, 2, TIMED_SEEDS, REPEATS)
        pairs = [[run["result"]["seconds"] for run in pair] for pair in alike]
        ratios = [one / two for one, two in pairs]
        print_row(
            case,
            *(f"{statistics.median(times):.2f} s" for times in zip(*pairs, strict=True)),
            *(f"{summary(ratios):.2f}" for summary in (statistics.median, min, max)),
        )


def total(phases: list[Record], figure: str, library: bool = True) -> float:
    tallies = (tally for phase in phases for name, tally in phase["kernels"].items() if library or name != "library")
    return sum(tally[figure] for tally in tallies)


def summarise(phases: list[Record]) -> list[str]:
    def wide_share(library: bool) -> str:
        return f"{100 * total(phases, 'wide_operations', library) / total(phases, 'operations', library):.0f} %"

    return [
        f"{total(phases, 'launches'):,.0f}",
        f"{total(phases, 'threads') / total(phases, 'launches'):,.0f}",
        wide_share(False),
        wide_share(True),
        f"{sum(phase['waits'] for phase in phases):,.0f}",
        f"{sum(phase['downloaded_bytes'] for phase in phases) / 1e6:.3f} MB",
        f"{1e3 * sum(phase['seconds'] for phase in phases):.1f} ms",
        f"{1e3 * sum(phase['host_seconds'] for phase in phases):.1f} ms",
    ]


def report_gpu(build: Path, cases: list[str], by_kernel: bool) -> None:
    header = ["case", "part", "launches", "mean threads", "wide: our kernels", "wide: all", "waits", "downloaded"]
    print_header(*header, "projected on an A100", "on the host")
    for case in cases:
        command = [str(build / "ergomf_gpu_trace"), problem_file(case), *CASES[case][1:]]
        lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
        phases = [json.loads(line) for line in lines]
        steps = sorted((phase for phase in phases if phase["phase"] == "step"), key=lambda step: step["seconds"])
        parts = {
            "median step": steps[len(steps) // 2 :][:1],
            "last estimate": [phase for phase in phases if phase["phase"] == "estimate"][-1:],
            "whole run": phases,
        }
        for name, part in parts.items():
            if part:
                print_row(case, name, *summarise(part))
        for kernel in sorted({name for phase in phases for name in phase["kernels"]}) if by_kernel else []:
            own = [{"kernels": {kernel: phase["kernels"][kernel]}} for phase in phases if kernel in phase["kernels"]]
            figures = ("launches", "threads", "operations", "wide_operations", "seconds")
            print(f"{case:12} {kernel:28}", *(f"{name} {total(own, name):<9.3g}" for name in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["ranks", "two-ranks", "gpu"])
    parser.add_argument("--case", action="append", choices=list(CASES), help="may be repeated")
    parser.add_argument("--ranks", type=int, default=32)
    parser.add_argument("--kernels", action="store_true", help="also list each kernel's counts")
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    arguments = parser.parse_args()
    if arguments.ranks < 2:
        parser.error("--ranks must be at least 2")
    if arguments.measure == "ranks":
        cases = arguments.case or ["gauss-newton", "rotors", "walkers"]
        report_ranks(arguments.build.resolve(), cases, arguments.ranks)
    elif arguments.measure == "two-ranks":
        report_two_ranks(arguments.build.resolve(), arguments.case or ["test7", "chain", "default-rotors", "walkers"])
    else:
        report_gpu(arguments.build.resolve(), arguments.case or ["test7", "chain", "rotors"], arguments.kernels)


if __name__ == "__main__":
    main()
