import csv
import io

import numpy as np
import pytest
from scipy.stats import permutation_test, rankdata

from orchestrator.bench import figures, tables
from orchestrator.bench.experiment import Conditions, Experiment, Run
from orchestrator.bench.progress import Forecast
from orchestrator.bench.scoring import pooled_reference, score
from orchestrator.bench.significance import compare, holm, seeds_needed
from orchestrator.bench.trace import Trace

pytestmark = pytest.mark.quick

EXPERIMENT = Experiment(
    "made-up", Conditions(100), ("ctd", "sobol", "my_own"), ("dtlz2-2",), seeds=6
)


def trace_of(values, seconds=1.0):
    return Trace(np.array(values, float), ("initial", "converge", "diversify"), 0, seconds)


def made_up(pooled):
    """`ctd` beats `sobol` at every seed, and ties with `my_own`."""
    traces = {}
    for run in EXPERIMENT.runs:
        middle = 0.5 + 0.01 * run.seed + 0.3 * (run.method == "sobol")
        traces[run] = trace_of([[0, 2], [1, 0], [middle, middle]])
    return score(EXPERIMENT, traces, pooled=pooled)


def test_holms_correction_steps_down_and_never_falls():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.7, 0.6]) == [1, 1]
    assert holm([]) == []


def test_p_is_the_share_of_rank_sums_that_are_as_extreme():
    rng = np.random.default_rng(0)
    own, other = rng.normal(2, 1, 6), rng.normal(0, 1, 6)
    ranks = np.split(rankdata(np.r_[own, other]), 2)
    exact = permutation_test(ranks, lambda a, b: a.sum()).pvalue
    verdicts = compare(own, {"lower": other, "higher": own + 99, "same": own})
    assert [it.outcome for it in verdicts.values()] == ["better", "worse", "equal"]
    assert compare(own, {"lower": other})["lower"].p == pytest.approx(exact)


def test_methods_that_all_score_zero_are_equal():
    assert compare([0.0] * 30, {"other": [0.0] * 30})["other"].p == 1


@pytest.mark.parametrize("rivals", [1, 4, 9])
def test_the_seeds_needed_are_the_fewest_that_can_show_a_difference(rivals):
    def outcome(seeds):
        others = {str(at): list(range(seeds)) for at in range(rivals)}
        return compare(list(range(99, 99 + seeds)), others)["0"].outcome

    assert (outcome(seeds_needed(rivals) - 1), outcome(seeds_needed(rivals))) == ("equal", "better")


def test_the_pooled_reference_point_ignores_dominated_and_infeasible_values():
    values = np.array([[0, 2], [1, 0], [9, 9], [np.nan, np.nan]])
    np.testing.assert_allclose(pooled_reference(values), [1.1, 2.2])
    assert (pooled_reference(values[1:]) > values[1]).all()  # a front of one point


@pytest.mark.parametrize(("pooled", "volume"), [(True, 0.1 + 0.85 + 0.22), (False, 0.3 + 0.11)])
def test_a_run_scores_the_area_that_it_dominates(pooled, volume):
    (contest,) = made_up(pooled).contests
    assert contest.scores["ctd"][0] == pytest.approx(volume)
    assert contest.curves["ctd"][0, -1] == pytest.approx(volume)


def test_the_tables_agree_on_the_scores_and_the_verdicts():
    files = tables.tables(made_up(pooled=False))
    first = next(csv.DictReader(io.StringIO(files["scores.csv"])))
    assert (first["hypervolume_pooled"], first["hypervolume_fixed"]) == ("1.17", "0.41")
    assert first["switch"] == "3"
    rows = list(csv.DictReader(io.StringIO(files["table.csv"])))
    assert [row["verdict"] for row in rows] == ["", "better", "equal"]
    assert f"**{float(rows[0]['mean']):.4f} (" in files["table.md"]
    assert "| +/~/− |  | 1/0/0 | 0/1/0 |" in files["table.md"]
    assert r"$+$/$\sim$/$-$ &  & 1/0/0 & 0/1/0 \\" in files["table.tex"]
    assert "_" not in files["table.tex"] and files["table.tex"].isascii()
    assert f"| {float(rows[0]['mean']):.3f} / 0.346 |" in files["beside-the-paper.md"]


def test_the_figures_show_the_mean_curve_and_the_order_of_evaluation():
    results = made_up(pooled=True)
    (contest,) = results.contests
    line = figures.trajectories(results).axes[0].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(np.mean(contest.scores["ctd"]))
    (dots,) = figures.fronts(contest).axes[1].collections
    assert dots.get_array().tolist() == [1, 2, 3]
    assert dots.get_offsets()[-1].tolist() == [0.8, 0.8]


def test_the_forecast_weighs_each_waiting_run_by_its_own_methods_cost():
    runs = [
        Run(Conditions(), "truss", method, seed) for method in ("sobol", "psl") for seed in range(4)
    ]
    forecast = Forecast(runs[:-1], {runs[-1]: trace_of([[0, 0]], seconds=30)})
    assert forecast.seconds_left(5) is None
    forecast.finish(runs[0], 2.0)
    assert forecast.seconds_left(elapsed=1.0) == pytest.approx((3 * 2 + 3 * 30) / 2)
