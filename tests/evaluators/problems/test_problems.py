import pickle
import threading
from pathlib import Path

import moocore
import numpy as np
import pymoo.problems
import pytest

from evaluators.problems import PAPER_PROBLEMS, PROBLEMS, ProblemEvaluator, get_problem


def designs(problem, n=200):
    low, high = problem.ranges
    return np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (n, len(low)))])


@pytest.mark.parametrize("number", range(1, 8))
@pytest.mark.parametrize(("m", "d"), [(2, None), (3, None), (5, 50), (3, 3)])
def test_dtlz_equals_pymoo(number, m, d):
    problem = get_problem(f"dtlz{number}-{m}", d)
    X = designs(problem)
    theirs = pymoo.problems.get_problem(f"dtlz{number}", n_var=X.shape[1], n_obj=m)
    np.testing.assert_allclose(problem.evaluate(X), theirs.evaluate(X), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("name", "d"), [("dtlz1-2", 6), ("dtlz2-3", 12), ("dtlz7-2", 21)])
def test_default_dimensions_are_the_papers(name, d):
    assert len(get_problem(name).variables) == d


@pytest.mark.parametrize(
    ("name", "theirs", "options"),
    [("c2-dtlz2", "c2dtlz2", {"n_var": 11, "n_obj": 2}), ("welded-beam", "welded_beam", {})],
)
def test_constrained_problems_equal_pymoo(name, theirs, options):
    problem, other = get_problem(name), pymoo.problems.get_problem(theirs, **options)
    X = designs(problem)
    F, G = other.evaluate(X)
    np.testing.assert_array_equal(problem.ranges, [other.xl, other.xu])
    np.testing.assert_allclose(problem.evaluate(X), F, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(problem.violations(X), G, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ["vehicle", "car", "disc-brake", "branin-currin-mf"])
def test_problems_equal_botorch(name):
    import torch
    from botorch.test_functions import multi_objective, multi_objective_multi_fidelity

    theirs = {
        "vehicle": multi_objective.VehicleSafety,
        "car": multi_objective.CarSideImpact,
        "disc-brake": multi_objective.DiscBrake,
        "branin-currin-mf": multi_objective_multi_fidelity.MOMFBraninCurrin,
    }[name]()
    problem = get_problem(name)
    X = designs(problem)
    np.testing.assert_allclose(problem.ranges, theirs.bounds)
    F = theirs.evaluate_true(torch.tensor(X))
    np.testing.assert_allclose(problem.evaluate(X), F, rtol=1e-9, atol=1e-12)
    if problem.constraints:
        slack = theirs.evaluate_slack_true(torch.tensor(X))
        np.testing.assert_allclose(problem.violations(X), -slack, rtol=1e-9, atol=1e-9)


def test_vessel_equals_botorchs_cost_and_constraints():
    import torch
    from botorch.test_functions.synthetic import PressureVessel

    X = np.random.default_rng(0).uniform([1, 1, 10, 150], [100, 100, 50, 200], (200, 4))
    plates = torch.tensor(np.column_stack([np.round(X[:, :2]) / 16, X[:, 2:]]))
    theirs = PressureVessel()
    violation = (-theirs.evaluate_slack_true(plates)[:, :3]).clamp(min=0).sum(1)
    expected = np.column_stack([theirs.evaluate_true(plates), violation])
    np.testing.assert_allclose(get_problem("vessel").evaluate(X), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "ends", "ideal", "nadir"),
    [
        # The ideal and nadir points that Tanabe and Ishibuchi publish for RE21 and RE24.
        (
            "truss",
            [[1, 2**0.5, 2**0.5, 1], [3, 3, 2**0.5, 3]],
            [1237.8414, 0.00276142],
            [2886.3696, 0.04],
        ),
        ("hatch", [[0.5, 0.5], [1.60714286, 4]], [60.5, 0], [481.6081, 44.2819]),
    ],
)
def test_the_ends_of_the_front_have_their_published_values(name, ends, ideal, nadir):
    problem = get_problem(name)
    Y = problem.evaluate(ends)
    np.testing.assert_allclose(Y.min(0), ideal, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(Y.max(0), nadir, rtol=1e-5)
    np.testing.assert_allclose(problem.reference_point, Y.max(0) + 0.1 * np.ptp(Y, 0), rtol=1e-5)


@pytest.mark.parametrize(("number", "best"), [(2, 0.5), (5, 0.5), (6, 0), (7, 0)])
@pytest.mark.parametrize("m", [2, 3])
def test_dtlz_reference_points_lie_a_tenth_beyond_the_front(number, best, m):
    problem = get_problem(f"dtlz{number}-{m}")
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 201)] * (m - 1)), -1).reshape(-1, m - 1)
    rest = np.full((len(grid), len(problem.variables) - m + 1), best)
    front = moocore.filter_dominated(problem.evaluate(np.hstack([grid, rest])))
    expected = front.max(0) + 0.1 * np.ptp(front, 0)
    np.testing.assert_allclose(problem.reference_point, expected, rtol=2e-3)


def test_noise_follows_the_seed_and_is_a_share_of_the_range():
    problem = get_problem("truss", noise=0.1)
    point = {"x1": 2, "x2": 2, "x3": 2, "x4": 2}
    assert problem.outputs(point, 1) == problem.outputs(point, 1) != problem.outputs(point, 2)
    draws = np.array([list(problem.outputs(point, seed).values()) for seed in range(2000)])
    spread = np.ptp(problem.evaluate(designs(problem, 4000)[2:]), axis=0)
    np.testing.assert_allclose(draws.std(0), 0.1 * spread, rtol=0.1)
    np.testing.assert_allclose(draws.mean(0), problem.evaluate([2, 2, 2, 2])[0], rtol=0.02)


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_evaluates_after_pickling(name):
    problem = get_problem(name)
    evaluator = pickle.loads(pickle.dumps(ProblemEvaluator(problem)))
    point = dict(zip(problem.variables, problem.ranges[1], strict=True))
    outcome = evaluator.evaluate(point, source=Path(), seed=0, cancel=threading.Event())
    assert [outcome.outputs[f] for f in problem.objectives] == list(
        problem.evaluate(problem.ranges[1])[0]
    )
    assert len(outcome.outputs) == len(problem.objectives) + len(problem.constraints)


def test_the_paper_has_nineteen_problems_here():
    assert len(set(PAPER_PROBLEMS)) == 19


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("trus",), "did you mean 'truss'"),
        (("zdt1",), "dtlz1-M to dtlz7-M"),
        (("truss", 5), "always has 4 variables"),
        (("dtlz2-3", 2), "at least 3"),
        (("truss", None, -1), "zero or more"),
    ],
)
def test_a_wrong_request_says_what_is_possible(arguments, message):
    with pytest.raises(ValueError, match=message):
        get_problem(*arguments)
