import json
import re

import numpy as np
import pytest
from sample_runs import failure, hostile_run, replay, run
from scripted import two_bowls
from typer.testing import CliRunner

from orchestrator.cli.app import build_app
from orchestrator.views import print_summary

pytestmark = pytest.mark.quick


def front(*arguments):
    return CliRunner().invoke(build_app(), ["front", *map(str, arguments)])


@pytest.fixture
def folder(tmp_path):
    pairs = [(10, 100), (3, 70), (0, 0), (1, 40), (7, 90), (8, 20)]
    replay(
        tmp_path,
        [{"mass [kg]": mass, "stiffness": stiffness} for mass, stiffness in pairs],
        variables={"x": {"low": 0, "high": 1}, "material": {"choices": ["steel", "wood"]}},
        objectives={"mass [kg]": "minimize", "stiffness": "maximize"},
    )
    return tmp_path


def test_it_prints_the_front_in_the_users_signs_with_its_marks(folder):
    header, *lines = front(folder).stdout.splitlines()
    assert "mass [kg] (min)  stiffness (max)" in header
    assert [line.split()[2] for line in lines] == ["0", "40", "70", "90", "100"]
    assert lines[0].endswith("best mass [kg]")
    assert lines[2].endswith("compromise")
    assert lines[4].endswith("best stiffness")


def test_conditions_filter_it_and_the_marks_go_to_what_is_left(folder):
    result = front(folder, "--where", "`mass [kg]` < 8", "--where", "stiffness >= 40", "--json")
    designs = json.loads(result.stdout)
    assert [design["id"] for design in designs] == [4, 2, 5]
    assert [design["best_in"] for design in designs] == [["mass [kg]"], [], ["stiffness"]]
    assert [design["compromise"] for design in designs] == [False, True, False]
    assert designs[0]["outputs"] == {"mass [kg]": 1, "stiffness": 40}


def test_a_choice_filters_it(folder):
    whole = json.loads(front(folder, "--json").stdout)
    steel = json.loads(front(folder, "--json", "--where", "material == 'steel'").stdout)
    assert 0 < len(steel) < len(whole)
    assert {design["point"]["material"] for design in steel} == {"steel"}


def test_a_filter_that_keeps_nothing_says_so_and_still_gives_json(folder):
    result = front(folder, "--where", "stiffness > 1000", "--json")
    assert (result.exit_code, json.loads(result.stdout)) == (0, [])
    assert "Kept 0 of the front's 5 designs" in result.stderr


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("stifness > 3", "'stiffness'"),
        ("material == steel", "quotes"),
        ("stiffness >", "--where"),
        ("material + 1 < 3", "--where"),
        ("open('x')", "--where"),
    ],
)
def test_a_bad_condition_gets_one_message(folder, condition, words):
    result = front(folder, "--where", condition)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_an_empty_front_is_explained(tmp_path):
    replay(tmp_path, [failure()])
    assert "Every evaluation has failed" in front(tmp_path).stderr


def test_a_noisy_front_shows_its_uncertainty(tmp_path):
    rng = np.random.default_rng(0)

    def noisy(point, call):
        return {name: value + rng.normal(0, 0.1) for name, value in two_bowls(point).items()}

    run(tmp_path, noisy, noisy=True, budget=20)
    assert all(" ± " in line for line in front(tmp_path).stdout.splitlines()[1:])
    assert json.loads(front(tmp_path, "--json").stdout)[0]["uncertainty"]["f1"] > 0


def test_users_text_is_printed_as_text(tmp_path):
    hostile_run(tmp_path)
    assert "</script><img src=x" in front(tmp_path).stdout


def test_columns_are_chosen_by_name_and_a_wrong_one_is_refused(folder):
    header, first, *_ = front(
        folder, "--columns", "stiffness, x", "--columns", "mass [kg]"
    ).stdout.splitlines()
    assert header.split("  ")[:2] == ["id", "stiffness"] and header.endswith("x  mass [kg]")
    assert first.split()[:2] == ["3", "0"]
    assert "did you mean 'stiffness'" in front(folder, "--columns", "stifness").stderr


def test_the_closing_table_shows_the_variables_before_twenty_other_outputs(tmp_path, capsys):
    names = [f"a_long_output_{at}" for at in range(20)]
    results = [{"f1": at, "f2": -at} | dict.fromkeys(names, 0.123456) for at in range(3)]
    replay(tmp_path, results, constraints=[f"{name} <= 1" for name in names])
    print_summary(tmp_path)
    printed = capsys.readouterr().out
    assert re.search(r"f2 \(min\) +x +y +a_long_output_0", printed)
    assert "more columns in front.csv" in printed


def test_the_nearest_miss_is_judged_with_each_limit_on_its_own_scale(tmp_path):
    replay(tmp_path, [(3000, 1.5), (1500, 9), (1800, 1.2)], constraints=["f1 <= 1000", "f2 <= 1"])
    miss = "design 3, which breaks `f1 <= 1000` by 800, `f2 <= 1` by 0.2."
    assert miss in front(tmp_path).stderr


def test_a_baseline_says_what_it_lacks_and_when_nothing_beats_it(tmp_path):
    keys = {"baseline": {"x": 0, "y": 0}}
    run(tmp_path, lambda point, call: {"f1": point["x"], "f2": point["x"] + point["y"]})
    run(tmp_path, **keys)
    assert "It needs one more evaluation: resume with `--budget 9`." in front(tmp_path).stdout
    run(tmp_path, lambda point, call: {"f1": 0, "f2": 0}, budget=9, **keys)
    assert "Nothing beats it" in front(tmp_path).stdout


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    def answer(point, call):
        return {"f1": point["x"], "f2": -point["x"], "stress": point["load"] * point["x"]}

    cases = {"rest": {"load": 1, "allow": 1}, "a gust": {"load": 3, "allow": 2.5}}
    keys = {"cases": cases, "all_cases": True, "constraints": ["stress <= allow"], "budget": 16}
    run(folder := tmp_path_factory.mktemp("loaded"), answer, **keys)
    return folder


@pytest.mark.parametrize(
    "condition",
    [
        "mean(stress) < 1",
        "stress@`a gust` < 1.5",
        "min(2 * stress) < 1",
        "max(stress - allow) < -0.5",
    ],
)
def test_a_condition_may_ask_about_a_case_or_all_of_them(loaded, condition):
    whole = [it["point"]["x"] for it in json.loads(front(loaded, "--json").stdout)]
    kept = json.loads(front(loaded, "--json", "--where", condition).stdout)
    assert [it["point"]["x"] for it in kept] == [x for x in whole if x < 0.5] != whole


def test_with_cases_a_constraint_is_shown_as_it_was_written(loaded):
    assert "excess in stress <= allow" in front(loaded).stdout
    assert [*json.loads(front(loaded, "--json").stdout)[0]["margins"]] == ["stress <= allow"]
    assert "mean(stress) or stress@CASE" in front(loaded, "--where", "stress < 1").stderr
