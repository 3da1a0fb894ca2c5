import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ergomf

ROOT = Path(__file__).resolve().parents[2]

os.environ |= {
    "MPLBACKEND": "agg",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}

needs_reference = pytest.mark.skipif(not ergomf.has_reference(), reason="built without PETSc")

# A run that never ends by itself.
ENDLESS = {"solver.optimizer": "adam", "solver.steps": 10**9, "solver.log_every": 1, "solver.batch": 64}


def sines(dimension=1, a=1.0):
    """Its solution is p = a Σ sin 2πx_i and ν = exp(2p) / I0(2a)^d, with λ = 1 − d log I0(2a)."""
    return {
        "problem": {"kind": "control", "dimension": dimension, "potential": "manufactured", "coupling": "log(m)"},
        "parameters": {"a": a},
        "exact": {"p": "a*sum(i, sin(2*pi*x[i]))"},
    }


def sines_lambda(dimension=1, a=1.0):
    return 1 - dimension * math.log(np.i0(2 * a))


def run_python(code, launcher=()):
    words = [*launcher, sys.executable, "-c", code]
    # MPI_Init changes the process's environment, but not os.environ.
    done = subprocess.run(words, env=os.environ, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def line():
    return ergomf.solve(sines())


@pytest.fixture(scope="session")
def plane():
    model = sines(2)
    model["exact"]["p"] = "a*sin(2*pi*x[1]) + 0.5*cos(2*pi*x[2])"
    return ergomf.solve(model)
