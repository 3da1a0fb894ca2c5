#!/usr/bin/env python3
"""Holds `ergomf solve` against `ergomf reference` on seeded random models.

    tests/bench/random_models.py --seeds 0:300 --folder runs/random
    tests/bench/random_models.py --seeds 0:40 --dimensions 5 10 30 --max-time 120
    tests/bench/random_models.py --seeds 0:100 --dimensions 1 2 3 6 12 --known

Above two dimensions the models are separable or rotated, and their answers follow from one dimension. With --known
they are others, whose answers are known by construction. The exit status
is 1 if a converged run is more than three bars off, if a run leaves no result, or if too few converge.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path

from coupled_generator import coupled_case
from crowd_generator import crowd_case
from known_generator import known_case
from random_generator import make_case
from wider_generator import wider_case


@dataclass
class Result:
    status: str
    seconds: float = 0
    value: float | None = None
    error: float = 0
    listed: list[float] = field(default_factory=list)
    reason: str = ""


@dataclass
class Verdict:
    line: str
    has_answer: bool
    converged: bool = False
    is_off: bool = False
    has_result: bool = True


def run(command: list[str], timeout: float) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        start = time.monotonic()
        try:
            done = subprocess.run(
                [*command, "--out", scratch], capture_output=True, text=True, timeout=timeout, check=False
            )
        except subprocess.TimeoutExpired:
            return Result("hung", timeout)
        seconds = time.monotonic() - start
        path = Path(scratch, "result.json")
        if not path.exists():
            return Result(f"exit {done.returncode}", seconds, reason=done.stderr.strip()[-200:].replace("\n", " "))
        found = json.loads(path.read_text())
    if found["lambda"] is None or found["lambda_error"] is None:
        return Result(found["status"], seconds, reason=found["reason"])
    listed = [solution["lambda"] for solution in found.get("solutions", [])]
    return Result(found["status"], seconds, found["lambda"], found["lambda_error"], listed, found["reason"])


def reference(options: argparse.Namespace, name: str, text: str) -> Result:
    """An answer is kept with a digest of its model, so that it is never taken for another's."""
    model, cache = options.folder / f"{name}.toml", options.folder / f"{name}.json"
    digest = hashlib.sha256(text.encode()).hexdigest()
    model.write_text(text)
    if cache.exists() and not options.refresh:
        kept = json.loads(cache.read_text())
        if kept.pop("model") == digest:
            return Result(**kept)
    result = run([options.binary, "reference", str(model)], options.reference_time)
    if result.value is not None:
        draft = cache.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps({"model": digest} | asdict(result)))
        draft.replace(cache)
    return result


def judge(options: argparse.Namespace, seed: int) -> Verdict:
    dimension = options.dimensions[seed % len(options.dimensions)]
    case = options.generator(seed, dimension)
    name = f"seed{seed}-d{dimension}"
    model = options.folder / f"{name}.toml"
    model.write_text(case.text)
    head, traits = f"{name:<12}", " ".join(case.traits)
    answer, answer_error, parts = case.offset, 1e-12 * abs(case.offset), []
    for k, (text, count) in enumerate(case.parts):
        part = reference(options, name if text == case.text else f"{name}-site{k + 1}", text)
        if part.value is None:
            return Verdict(f"{head} NO ANSWER, reference {part.status}: {part.reason}  [{traits}]", has_answer=False)
        answer, answer_error = answer + count * part.value, answer_error + count * part.error
        parts.append(part)
    head += f" reference {answer:<16.10g} +- {answer_error:.0e}"
    if options.reference_only:
        converged = all(part.status == "converged" for part in parts)
        notes = f"{parts[0].status} {sum(part.seconds for part in parts):.1f} s, {len(parts[0].listed)} listed"
        return Verdict(f"{head} {notes}  [{traits}]", has_answer=True, converged=converged)

    command = [options.binary, "solve", str(model), "--max-time", str(options.max_time)]
    found = run(command, 2 * options.max_time + 30)
    if found.value is None:
        return Verdict(
            f"{head} NO RESULT, {found.status}: {found.reason}  [{traits}]", has_answer=True, has_result=False
        )
    miss = abs(found.value - answer)
    covered = miss <= 3 * (found.error + answer_error)
    converged = found.status == "converged"
    note = "" if covered else " OFF" if converged else " (off)"
    if not covered and any(
        abs(found.value - other) <= 3 * found.error + 1e-4 * abs(other)
        for part in parts[:1]
        for other in part.listed[1:]
    ):
        note += ", at a dearer solution"
    figures = f"miss {miss:.0e} bar {found.error:.0e} {found.seconds:5.1f} s"
    line = f"{head} solve {found.status:<11} {figures}{note}  [{traits}]"
    return Verdict(line, has_answer=True, converged=converged, is_off=converged and not covered)


def seed_range(text: str) -> range:
    first, _, end = text.partition(":")
    return range(int(first), int(end) if end else int(first) + 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", default="build/ergomf")
    parser.add_argument("--seeds", type=seed_range, default=range(300), help="FIRST:END, without END, or one seed")
    parser.add_argument("--dimensions", type=int, nargs="+", default=[1, 1, 2], help="the seeds take them in turn")
    parser.add_argument("--max-time", type=float, default=30, help="seconds for each solve")
    parser.add_argument("--reference-time", type=float, default=900, help="seconds for each reference")
    parser.add_argument("--jobs", type=int, default=1, help="models at once; each then gets one thread")
    parser.add_argument("--folder", type=Path, help="keeps the models, and caches the reference's answers")
    parser.add_argument("--refresh", action="store_true", help="computes cached answers again")
    judge_by = parser.add_mutually_exclusive_group()
    judge_by.add_argument("--reference-only", action="store_true", help="judges the reference's status, and no solve")
    for name, generator, what in (
        ("--known", known_case, "draws models whose answers need no reference"),
        ("--coupled", coupled_case, "draws such models with a coupling"),
        ("--wider", wider_case, "draws such models with the wider keys"),
        ("--crowds", crowd_case, "draws such models with the wider keys and m"),
    ):
        judge_by.add_argument(name, action="store_const", dest="generator", const=generator, help=what)
    parser.set_defaults(generator=make_case)
    parser.add_argument("--least-converged", type=float, default=0.95, help="the share that must converge")
    options = parser.parse_args()
    if not os.access(options.binary, os.X_OK):
        parser.error(f"--binary {options.binary}: no such program")
    if options.jobs > 1:
        os.environ.setdefault("OMP_NUM_THREADS", "1")

    verdicts = []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        options.folder = options.folder or Path(scratch)
        options.folder.mkdir(parents=True, exist_ok=True)
        for verdict in pool.map(lambda seed: judge(options, seed), options.seeds):
            print(verdict.line, flush=True)
            verdicts.append(verdict)
    judged = [verdict for verdict in verdicts if verdict.has_answer]
    converged, off = sum(v.converged for v in judged), sum(v.is_off for v in judged)
    lost, unanswered = sum(not v.has_result for v in judged), len(verdicts) - len(judged)
    share = converged / max(1, len(verdicts))
    print(
        f"{converged} of {len(verdicts)} converged ({share:.1%}); {off} converged runs are more than three bars off; "
        f"{lost} runs left no result; {unanswered} models have no reference answer"
    )
    return 0 if judged and share >= options.least_converged and off == 0 and lost == 0 else 1


if __name__ == "__main__":
    sys.exit(main())
