import numpy as np
import pytest
from conftest import sines
from matplotlib.figure import Figure

import ergomf


def exact_p(x):
    return np.sin(2 * np.pi * x[..., 0]) + 0.5 * np.cos(2 * np.pi * x[..., 1])


@pytest.mark.parametrize("shape", [(2,), (0, 2), (5, 2), (3, 4, 2)])
def test_values_follow_the_shape_of_the_points(plane, shape):
    x = np.asfortranarray(np.random.default_rng(1).uniform(-1, 2, shape))
    values = plane.solution(x)
    assert values.nu.shape == shape[:-1] and values.alpha.shape == shape
    np.testing.assert_allclose(values.p, exact_p(x), atol=1e-3)
    np.testing.assert_allclose(values.alpha[..., 1], -np.pi * np.sin(2 * np.pi * x[..., 1]), atol=1e-2)


@pytest.mark.parametrize("points", [[1, 2, 3, 4], [[0, np.nan]], [[1, 2], [3]], np.array([1j, 0]), "x", 0.5])
def test_bad_points_are_refused(plane, points):
    with pytest.raises(ergomf.InputError, match="points|coordinate"):
        plane.solution(points)


def test_a_grid_integrates_the_density_and_a_slice_goes_through_its_point(plane):
    whole = plane.solution.grid(32)
    assert whole.nu.shape == (32, 32) and whole.nu.mean() == pytest.approx(1, abs=1e-4)
    assert whole.x[1, 0].tolist() == [1 / 32, 0]
    np.testing.assert_array_equal(plane.solution.grid(4, axes=[1], through=[0.3, 0]).x[:, 0], 0.3)
    np.testing.assert_allclose(plane.solution.grid(4, axes=[1]).x[:, 0], 0.25, atol=0.05)
    for axes in ([], [0, 0], [2], [-1]):
        with pytest.raises(ergomf.InputError, match="axes"):
            plane.solution.grid(4, axes)


@pytest.mark.parametrize("dimension", [1, 8])
def test_samples_follow_the_density(dimension):
    solution = ergomf.solve(sines(dimension), set={"solver.tolerance": 1e-3}).solution
    count = 1000
    x = solution.sample(count, seed=1)
    assert x.shape == (count, dimension) and len(np.unique(x[:, 0])) == count
    assert x.min() >= 0 and x.max() < 1
    # Under ν, sin 2πx has the mean I1(2) / I0(2) and a deviation of 0.405.
    means = np.sin(2 * np.pi * x).mean(axis=0)
    np.testing.assert_allclose(means, 0.697775, atol=4.5 * 0.405 / np.sqrt(count))


def test_a_seed_repeats_the_samples(line):
    first, again, other = (line.solution.sample(3, seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()


def test_plots_go_onto_the_callers_axes(line, plane):
    curve, image, history = Figure().subplots(3)
    assert line.plot(curve, "p", color="red") is curve
    x, p = curve.lines[0].get_data()
    np.testing.assert_allclose(p, np.sin(2 * np.pi * x), atol=1e-4)
    assert curve.lines[0].get_color() == "red"

    plane.plot(image, "p", size=8)
    corners = np.asarray(image.collections[0].get_coordinates())
    centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
    np.testing.assert_allclose(np.reshape(image.collections[0].get_array(), (8, 8)), exact_p(centres), atol=1e-3)

    line.plot(history, "history")
    np.testing.assert_array_equal(history.lines[0].get_xdata(), line.history["step"])
    with pytest.raises(ergomf.InputError, match="field"):
        line.plot(curve, "m")


def test_populations_have_their_own_fields_and_the_result_has_means_and_slopes():
    # p = -k x²/2 with k² + k = 2 pop, and the variance 1/(2k). The first population has k = 1.
    problem = {"kind": "game", "dimension": 1, "domain": "space", "populations": 2, "discount": 1}
    found = ergomf.solve(
        {
            "problem": problem | {"potential": "pop*x^2 + level"},
            "parameters": {"level": 0},
            "observables": {"first": "if(pop == 1, x^2, 0)"},
            "solver": {"sensitivities": ["level"]},
        }
    )
    assert found.means["first"].value == pytest.approx(0.25, abs=1e-6)
    assert found.lambdas[0] == pytest.approx(0.75, abs=1e-6)
    assert found.sensitivities["level"].lambda_ == pytest.approx(1, abs=1e-6)
    assert found.solution([1.0]).alpha[0, 0] == pytest.approx(-1, abs=1e-5)
    assert found.solution.population(2)([1.0]).alpha[0, 0] == pytest.approx((1 - 17**0.5) / 2, abs=1e-5)
    with pytest.raises(ergomf.InputError, match="no population 3"):
        found.solution.population(3)
