"""The package as a guest in someone's Python process."""

import ast
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import threadpoolctl
from conftest import ENDLESS, needs_reference, run_python, sines, sines_lambda

import ergomf


def test_a_callback_sees_each_step():
    seen = []
    found = ergomf.solve(sines(), callback=lambda step: seen.append(step) or "only True stops a run")
    assert found.status == "converged"
    assert {step.number: step.lambda_ for step in seen} == dict(
        zip(found.history["step"], found.history["lambda"], strict=True)
    )


def test_a_callback_stops_a_run_which_can_be_resumed():
    found = ergomf.solve(sines(), set=ENDLESS, out="run", callback=lambda step: step.number == 5)
    assert found.status == "interrupted" and 5 <= found.steps <= 6
    seen = []
    found = ergomf.solve(sines(), set=ENDLESS | {"solver.steps": 9}, out="run", resume=True, callback=seen.append)
    assert (found.status, found.steps) == ("completed", 9) and seen[0].number >= 5


def test_an_exception_of_the_callback_comes_out_with_the_run_so_far():
    with pytest.raises(ZeroDivisionError) as caught:
        ergomf.solve(sines(), set=ENDLESS, callback=lambda step: 1 / (3 - step.number))
    assert caught.traceback[-1].name == "<lambda>"
    assert caught.value.result.status == "interrupted" and caught.value.result.solution([0.5]).nu[0] > 0


def test_another_thread_runs_during_a_solve_and_ctrl_c_stops_it():
    # With no steps logged, the solve runs no Python after its first.
    begun = threading.Event()

    def press():
        begun.wait()
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        ergomf.solve(sines(), set=ENDLESS | {"solver.log_every": 10**9}, callback=lambda step: begun.set())
    signal.signal(signal.SIGINT, before)
    assert caught.value.result.reason == "Ctrl-C was pressed"


@needs_reference
@pytest.mark.parametrize("command", ["reference", "verify"])
def test_ctrl_c_stops_the_other_commands_which_then_work_again(line, command, monkeypatch):
    class Keyboard:
        lines = 0

        def isatty(self):
            return False

        def write(self, text):
            self.lines += 1
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", Keyboard())
    with pytest.raises(KeyboardInterrupt):
        ergomf.reference(sines(), progress=True) if command == "reference" else ergomf.verify(line, progress=True)
    assert sys.stderr.lines == 1
    assert ergomf.reference(sines()).lambda_ == pytest.approx(sines_lambda(), abs=1e-6)


def test_threads_solve_side_by_side():
    solvers = [ergomf.solve, ergomf.reference if ergomf.has_reference() else ergomf.solve] * 2
    sizes = [0.25, 0.5, 0.75, 1]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda solver, a: solver(sines(a=a)).lambda_, solvers, sizes))
    assert found == pytest.approx([sines_lambda(a=a) for a in sizes], abs=1e-6)


def test_a_run_out_of_time_warns_at_the_callers_line():
    with pytest.warns(ergomf.ConvergenceWarning, match="time limit") as caught:
        found = ergomf.solve(sines(), set=ENDLESS, max_time=0.3)
    assert found.status == "interrupted" and "resume" not in found.reason
    assert caught[0].filename == __file__


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_progress_shows_where_someone_watches(place, capsys, monkeypatch):
    if place == "terminal":
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    else:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    ergomf.solve(sines())
    shown = capsys.readouterr()
    assert "lambda" in shown.err and "\r" in shown.err and "\x1b" not in shown.err and shown.out == ""
    ergomf.solve(sines(), progress=False)
    assert capsys.readouterr().err == ""


def test_every_blas_keeps_its_threads():
    def threads():
        return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        during = []
        ergomf.solve(sines(), callback=lambda step: during.append(threads())).solution.sample(2)
        assert threads() == before != during[0]


@needs_reference
def test_child_processes_can_start_mpi_after_a_reference():
    run_python(f"""
import ergomf, subprocess, sys
ergomf.reference({sines()})
subprocess.run([{os.environ.get("ERGOMF_MPIRUN", "mpirun")!r}, "-n", "1", "true"], check=True)
subprocess.run([sys.executable, "-m", "ergomf", "--version"], check=True)
""")


def test_importing_it_needs_no_optional_package():
    run_python("import ergomf, sys; assert not {'matplotlib', 'mpi4py'} & set(sys.modules)")


def test_the_stub_names_all_of_the_compiled_module():
    tree = ast.parse(Path(ergomf.__file__).with_name("_core.pyi").read_text())
    names = {node.name for node in tree.body if isinstance(node, ast.ClassDef | ast.FunctionDef)}
    names |= {node.target.id for node in tree.body if isinstance(node, ast.AnnAssign)}
    assert {name for name in names if name[0] != "_"} == {name for name in dir(ergomf._core) if name[0] != "_"}


def test_ranks_solve_together_with_a_communicator_and_apart_without():
    done = run_python(
        f"""
import ergomf
from mpi4py import MPI
comm = MPI.COMM_WORLD
model, exact = {sines()}, {sines_lambda()}
solvers = [ergomf.solve] + [ergomf.reference] * ergomf.has_reference()
for solver in solvers:
    for found in (solver(model, comm=comm), solver(model, comm=comm, out=solver.__name__)):
        assert found.ranks == 2 and abs(found.lambda_ - exact) < 1e-6
        assert abs(found.solution([0.25]).p[0] - 1) < 1e-3
    if comm.rank == 1:
        assert solver(model).ranks == 1
assert ergomf.verify(found, comm=comm)
stopped = ergomf.solve(model, set={ENDLESS}, comm=comm, callback=lambda step: comm.rank == 1)
assert stopped.status == "interrupted"
try:
    ergomf.solve("missing.toml", comm=comm)
except ergomf.InputError:
    print("refused")
""",
        launcher=[os.environ.get("ERGOMF_MPIRUN", "mpirun"), "-n", "2"],
    )
    assert done.stdout.count("refused") == 2
