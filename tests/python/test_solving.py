import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, needs_reference, sines, sines_lambda

import ergomf

SOLVERS = [ergomf.solve, pytest.param(ergomf.reference, marks=needs_reference)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_dict_gives_the_exact_solution_and_writes_nothing(solver, capfd):
    found = solver(sines())
    assert found.status == "converged"
    assert found.lambda_ == pytest.approx(sines_lambda(), abs=1e-6)
    assert found.cost == pytest.approx(sines_lambda() - 1, abs=1e-6)
    assert 0 < found.lambda_error < 1e-4
    x = np.linspace(0, 1, 7)
    values = found.solution(x[:, None])
    np.testing.assert_allclose(values.p, np.sin(2 * np.pi * x), atol=1e-3)
    np.testing.assert_allclose(values.nu, np.exp(2 * np.sin(2 * np.pi * x)) / np.i0(2), rtol=1e-3)
    np.testing.assert_allclose(values.log_nu, np.log(values.nu), atol=1e-12)
    np.testing.assert_allclose(values.alpha, 2 * np.pi * np.cos(2 * np.pi * x)[:, None], atol=1e-2)
    assert found.history["lambda"][-1] == pytest.approx(found.lambda_, abs=1e-2)
    assert [solution.lambda_ for solution in found.solutions] == [found.lambda_]
    assert found.folder is None and os.listdir() == []
    assert capfd.readouterr() == ("", "")


def test_a_path_and_changes_to_it():
    found = ergomf.solve(
        ROOT / "jobs/problems/test4.toml", set={"problem.dimension": np.int64(1), "exact": {"p": None}}
    )
    assert found.lambda_ == pytest.approx(sines_lambda(), abs=1e-6)
    assert "[exact]" not in found.problem


def test_parameters_may_be_arrays_or_files():
    model = sines()
    model["exact"]["p"] = "w[2]*J[1, 2]*sin(2*pi*x)"
    model["parameters"] = {"w": np.array([9, 2]), "J": np.array([[7, 0.25], [8, 9]], dtype=np.float32)}
    assert ergomf.solve(model).lambda_ == pytest.approx(sines_lambda(a=0.5), abs=1e-6)
    Path("J.csv").write_text("7,0.125\n8,9\n")
    found = ergomf.solve(model, set={"parameters.J": {"file": Path("J.csv")}})
    assert found.lambda_ == pytest.approx(sines_lambda(a=0.25), abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_folder_a_copy_and_a_pickle_hold_the_same(solver):
    found = solver(sines())
    found.save("saved")
    x = [0.1, 0.7]
    for other in (
        solver(sines(), out="run"),
        ergomf.load("run"),
        ergomf.load("saved"),
        pickle.loads(pickle.dumps(found)),
    ):
        assert (other.lambda_, other.cost, other.status) == (found.lambda_, found.cost, found.status)
        np.testing.assert_array_equal(other.solution(x).alpha, found.solution(x).alpha)
        np.testing.assert_equal(other.history, found.history)
    for again in (lambda: solver(sines(), out="run"), lambda: found.save("run")):
        with pytest.raises(ergomf.InputError, match="overwrite=True"):
            again()
    command = [sys.executable, "-m", "ergomf", "eval", "saved", "--points", "-"]
    table = subprocess.run(command, input="0.1\n", env=os.environ, capture_output=True, text=True, check=True).stdout
    assert float(table.split()[1].split(",")[1]) == found.solution(x).p[0]


@pytest.mark.parametrize("name", ["gated", "grid", "penalty", "window"])
def test_folders_of_the_first_release_open(name):
    found = ergomf.load(ROOT / "tests/stored/format1" / name)
    stored = np.genfromtxt(ROOT / f"tests/stored/format1/{name}.csv", delimiter=",", skip_header=1, ndmin=2)
    d = found.solution.dimension
    np.testing.assert_allclose(found.solution(stored[:, :d]).p, stored[:, d], atol=1e-9, equal_nan=False)
    assert found.history["step"].size == found.history["lambda"].size > 0


@needs_reference
def test_the_reference_takes_its_options():
    found = ergomf.reference(sines(), grid=32, scheme="upwind", petsc_options="-ksp_rtol 1e-9")
    assert (found.figures["grid"], found.choices["scheme"]) == (32, "upwind")
    with pytest.warns(ergomf.ModelWarning, match="no_such_option"):
        ergomf.reference(sines(), grid=16, petsc_options=["-no_such_option"])


def test_verify_passes_a_solution_and_fails_it_on_another_problem(line):
    checked = ergomf.verify(sines())
    assert checked and "agrees" in str(checked) and os.listdir() == []
    assert {"exact", "particles"} <= {row.against for row in checked.rows}
    assert checked.result.lambda_ == line.lambda_ and checked.result.folder is None
    line.save("run")
    before = sorted(os.listdir("run"))
    assert not ergomf.verify("run", set={"parameters.a": 1.2}, out="checked")
    assert sorted(os.listdir("run")) == before and Path("checked/verification.json").exists()


def holding_itself():
    tables = {}
    tables["problem"] = tables
    return tables


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ergomf.solve({}), "problem.kind|problem.dimension"),
        (lambda: ergomf.solve("missing.toml"), "missing.toml"),
        (lambda: ergomf.solve([1]), "a dict or the path"),
        (lambda: ergomf.solve(holding_itself()), "found a dict"),
        (lambda: ergomf.solve({1: 2}), "a key must be a text"),
        (lambda: ergomf.solve(sines(), set={"problem.sigmma": 1}), "sigma"),
        (lambda: ergomf.solve(sines(), set={"problem.sigma": np.sin}), "problem.sigma.*as text"),
        (lambda: ergomf.solve(sines(), set=["problem.sigma=1"]), "expected a dict"),
        (lambda: ergomf.solve(sines(a=np.nan)), "parameters.a"),
        (lambda: ergomf.solve(sines(a=10**400)), "parameters.a"),
        (lambda: ergomf.solve(sines(a="\ud800")), "parameters.a"),
        (lambda: ergomf.solve(sines(a=np.array([1j]))), "parameters.a.*complex"),
        (lambda: ergomf.solve(sines(), device="tpu"), "^device tpu"),
        (lambda: ergomf.solve(sines(), max_time=float("nan")), "max_time"),
        (lambda: ergomf.solve(sines(), resume=True), "out"),
        (lambda: ergomf.solve(sines(), initial="run"), "initial"),
        (lambda: ergomf.solve(sines(2), initial=ergomf.solve(sines())), "dimension 1, not 2"),
        (lambda: ergomf.solve(sines(), callback=1), "callback"),
        (lambda: ergomf.solve(sines(), comm=2), "comm"),
        (lambda: ergomf.solve(sines(0), out="run"), "problem.dimension"),
        (lambda: ergomf.reference(sines(), scheme="best"), "scheme"),
        (lambda: ergomf.reference(sines(), grid=8.5), "grid"),
        (lambda: ergomf.verify(sines(), tolerance=0), "tolerance"),
        (lambda: ergomf.load("."), "no finished run"),
    ],
)
def test_bad_input_is_a_value_error_that_names_it(call, message):
    with pytest.raises(ergomf.InputError, match=message) as caught:
        call()
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), ValueError)
    assert os.listdir() == []


@pytest.mark.parametrize("name", ["result.json", "history.csv", "solution.h5"])
def test_a_damaged_file_is_named(line, name):
    line.save("run")
    Path("run", name).write_text("step\nnonsense\n")
    with pytest.raises(ergomf.InputError, match=name):
        ergomf.load("run").solution([0.5])
