import doctest
import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

from ctd import SpecError
from ctd.integrations import optuna as integration
from ctd.integrations.optuna import CTDSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


# Of Optuna's own cases, only SingleOnlySamplerTestCase is left out: it is for samplers that
# refuse several objectives.
class TestOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: CTDSampler(budget=20, seed=0)


def study_of(budget, seed=0, *, constraints_func=None, **options):
    sampler = CTDSampler(budget=budget, seed=seed, constraints_func=constraints_func)
    return optuna.create_study(sampler=sampler, **options)


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.2) ** 2 + (trial.suggest_float("y", 0, 1) - 0.7) ** 2


def test_the_example_runs():
    result = doctest.testmod(integration)
    assert result.attempted and not result.failed


def test_every_kind_of_distribution_is_searched_together():
    def objective(trial):
        kind = trial.suggest_categorical("a kind", [None, "b", 2.5, math.nan])
        return -(
            (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 2) ** 2 / 9
            + (trial.suggest_int("n", 0, 30, step=3) - 21) ** 2 / 225
            + (trial.suggest_float("third", 0, 2, step=1 / 3) - 2) ** 2
            + (kind is not None)
            + 0 * trial.suggest_int("seed", 0, 2**62)
        )

    study = study_of(30, direction="maximize")
    study.optimize(objective, n_trials=30)
    assert study.best_value > -0.05
    for trial in study.trials[1:]:  # none was out of range, and so drawn at random in its place
        assert trial.params["third"] == pytest.approx(
            trial.system_attrs["ctd:proposal"]["values"]["third"]
        )


def test_two_objectives_in_opposite_directions_reach_the_front():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -1, 2)
        return x**2 + y**2, -((x - 1) ** 2 + y**2)

    study = study_of(22, directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=22)
    near = [it.params["x"] for it in study.best_trials if abs(it.params["y"]) < 0.1]
    assert len(near) >= 8 and np.ptp(near) > 0.7


@pytest.mark.parametrize("way", ["constraints_func", "set_constraint"])
def test_the_best_trial_lies_on_the_constraint(way):
    def objective(trial):
        value = bowl(trial)
        if way == "set_constraint":
            trial.set_constraint("x", 0.5 - trial.params["x"])
        return value

    func = (lambda trial: [0.5 - trial.params["x"]]) if way == "constraints_func" else None
    study = study_of(20, constraints_func=func)
    study.optimize(objective, n_trials=20)
    assert 0.09 <= study.best_value < 0.1


def test_trials_from_before_a_constraint_teach_the_objective_and_do_not_pass_for_feasible():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, n_trials=15)
    study.sampler = CTDSampler(budget=15, seed=0, constraints_func=lambda t: [0.7 - t.params["x"]])
    study.optimize(bowl, n_trials=15)
    feasible = [it.value for it in study.trials[15:] if it.params["x"] >= 0.7]
    assert len(feasible) >= 3 and min(feasible) < 0.27  # the best is 0.25


def test_a_constraint_of_nan_is_refused_and_the_trial_is_not_feasible():
    study = study_of(10, constraints_func=lambda trial: [math.nan])
    with pytest.raises(ValueError, match="NaN for trial 0"):
        study.optimize(bowl, n_trials=1)
    assert study.best_trials == []


@pytest.mark.parametrize("ending", ["raises", "pruned", "infinite"])
def test_the_search_leaves_a_region_without_results(ending):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if x < 0.5:
            return (x - 0.3) ** 2 + (y - 0.5) ** 2
        if ending == "infinite":
            return math.inf
        raise RuntimeError if ending == "raises" else optuna.TrialPruned

    study = study_of(20)
    study.optimize(objective, n_trials=20, catch=RuntimeError)
    assert study.best_value < 1e-3
    assert sum(trial.params["x"] >= 0.5 for trial in study.trials[10:]) <= 2


def test_conditional_parameters_are_modelled_too():
    def objective(trial):
        if trial.suggest_categorical("shape", ["round", "square"]) == "round":
            return (trial.suggest_float("radius", 0, 10) - 3) ** 2
        return 5 + trial.suggest_float("side", 0, 10)

    study = study_of(25)
    study.optimize(objective, n_trials=25)
    assert study.best_value < 1e-3


def test_running_trials_get_different_designs_before_they_ask_for_all_their_parameters():
    study = study_of(20)
    study.optimize(bowl, n_trials=7)
    running = [study.ask() for _ in range(4)]
    for trial in running:
        trial.suggest_float("x", 0, 1)
    points = np.array([[it.params["x"], it.suggest_float("y", 0, 1)] for it in running])
    gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(4, 1)]
    assert gaps.min() > 1e-3


def test_a_study_that_is_loaded_again_goes_on_as_if_it_had_not_stopped(tmp_path):
    whole = study_of(12, seed=3)
    whole.optimize(bowl, n_trials=12)
    storage = f"sqlite:///{tmp_path}/study.db"
    study_of(12, seed=3, storage=storage, study_name="s").optimize(bowl, n_trials=8)
    sampler = pickle.loads(pickle.dumps(CTDSampler(budget=12, seed=3)))
    again = optuna.load_study(study_name="s", storage=storage, sampler=sampler)
    again.optimize(bowl, n_trials=4)
    assert [it.params for it in again.trials] == [it.params for it in whole.trials]


def test_the_trials_of_another_sampler_replace_the_initial_design():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, n_trials=15)
    study.sampler = CTDSampler(budget=5, seed=0)
    study.enqueue_trial({"x": 1.0, "y": 1.0})
    study.optimize(bowl, n_trials=5)
    stages = [trial.system_attrs["ctd:proposal"]["stage"] for trial in study.trials[15:]]
    assert stages[0] == "manual" and "initial" not in stages
    assert study.best_value < 1e-3


def pitched(trial):
    speed, pitch = (
        trial.suggest_float("speed", 1, 10, log=True),
        trial.suggest_float("pitch", 0, 12),
    )
    return 3 * (pitch - speed) ** 2 + (speed - 2) ** 2


@pytest.mark.parametrize("way", ["enqueued", "PartialFixedSampler"])
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_other_parameters_suit_a_fixed_one(way):
    study = study_of(20)
    study.optimize(pitched, n_trials=14)
    if way == "enqueued":
        for _ in range(6):
            study.enqueue_trial({"speed": 9.0})
    else:
        study.sampler = optuna.samplers.PartialFixedSampler({"speed": 9.0}, study.sampler)
    study.optimize(pitched, n_trials=6)
    assert {it.params["speed"] for it in study.trials[14:]} == {9.0}
    assert min(abs(it.params["pitch"] - 9) for it in study.trials[14:]) < 0.3


def test_a_value_that_is_fixed_only_once_is_suited_too():
    study = study_of(22)
    study.optimize(pitched, n_trials=18)
    for speed in (3.0, 7.0, 5.0):
        study.enqueue_trial({"speed": speed})
    study.optimize(pitched, n_trials=3)
    # A single design may explore. The best pitch of all, 2, would miss by 3 on average.
    assert sum(abs(it.params["pitch"] - it.params["speed"]) for it in study.trials[18:]) / 3 < 1


@pytest.mark.parametrize("fixed", [{"kind": "c"}, {"n": 7}, {"n": 12, "kind": "b"}])
@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_a_fixed_value_may_be_a_choice_between_the_steps_or_out_of_range(fixed):
    def best_x(params):
        return "abc".index(params["kind"]) / 4 + params["n"] / 40

    def objective(trial):
        trial.suggest_categorical("kind", list("abc"))
        trial.suggest_int("n", 0, 10, step=2)
        return (trial.suggest_float("x", 0, 1) - best_x(trial.params)) ** 2 + best_x(
            trial.params
        ) / 4

    study = study_of(22)
    study.optimize(objective, n_trials=16)
    for _ in range(6):
        study.enqueue_trial(fixed)
    study.optimize(objective, n_trials=6)
    assert all(fixed.items() <= it.params.items() for it in study.trials[16:])
    assert min(abs(it.params["x"] - best_x(it.params)) for it in study.trials[16:]) < 0.05


def test_parameters_beyond_the_models_columns_are_random_and_the_rest_are_searched():
    def objective(trial):
        return bowl(trial) + 1e-9 * trial.suggest_categorical("part", list(range(250)))

    study = study_of(20)
    with pytest.warns(UserWarning, match="draws 1 at random: part"):
        study.optimize(objective, n_trials=20)
    assert study.best_value < 1e-3
    assert len({it.params["part"] for it in study.trials}) > 15


def test_a_study_may_have_more_objectives_than_a_model():
    study = study_of(8, directions=["minimize"] * 12)
    with pytest.warns(UserWarning, match="10 of the 12"):
        study.optimize(lambda t: [(t.suggest_float("x", 0, 9) - k) ** 2 for k in range(12)], 7)
    proposals = [it.system_attrs["ctd:proposal"] for it in study.trials]
    assert proposals[-1]["stage"] not in ("initial", "manual")


def test_a_finite_space_is_tried_whole_before_any_design_is_repeated():
    study = study_of(8)
    study.optimize(lambda trial: trial.suggest_int("n", 1, 6), n_trials=8)
    assert sorted(trial.params["n"] for trial in study.trials[:6]) == [1, 2, 3, 4, 5, 6]
    assert all(trial.state == TrialState.COMPLETE for trial in study.trials)


def test_it_works_under_hyperband():
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = study_of(25, study_name="s", pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, n_trials=25)
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)
    assert study.best_value < 0.01


@pytest.mark.parametrize("wrong", [{"budget": 0}, {"seed": -1}, {"method": "tpe"}])
def test_a_wrong_argument_is_refused_before_any_trial(wrong):
    with pytest.raises(SpecError, match=next(iter(wrong))):
        CTDSampler(**wrong)


def test_ray_tunes_searcher_drives_it_and_survives_a_checkpoint(tmp_path):
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    def searcher():
        space = {"x": tune.uniform(0, 1), "net": {"depth": tune.randint(1, 9)}}
        return OptunaSearch(space, "loss", "min", sampler=CTDSampler(budget=18, seed=0))

    search, losses = searcher(), []
    for round_ in range(6):
        configs = {f"{round_}-{at}": search.suggest(f"{round_}-{at}") for at in range(3)}
        search.save(tmp_path / "checkpoint")
        search = searcher()
        search.restore(tmp_path / "checkpoint")
        for name, config in configs.items():
            losses.append((config["x"] - 0.3) ** 2 + (config["net"]["depth"] - 6) ** 2 / 64)
            search.on_trial_complete(name, {"loss": losses[-1]})
    assert len(set(losses)) == 18 and min(losses) < 2e-3
