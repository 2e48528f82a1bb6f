"""The CalculiX example against beam theory. Where CI is set, a missing `ccx` is a failure."""

import math
import os
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from orchestrator.cli.app import build_app
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import load_study
from orchestrator.study.check import evaluate
from orchestrator.views.scoreboard import Scoreboard

EXAMPLE = Path(__file__).parents[2] / "examples" / "calculix"
YOUNG = 210_000

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX"
)


def edited(folder, file, old, new):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    return folder


def check(folder):
    return CliRunner().invoke(build_app(), ["check", str(folder)], catch_exceptions=False)


def assert_agrees_with_beam_theory(trial):
    b, h, length, rho, load = map(trial.point.get, ("width", "height", "length", "rho", "load"))
    found, inertia = trial.outputs, b * h**3 / 12
    frequency = 1.8751**2 / (2 * math.pi * length**2) * min(b, h) * math.sqrt(YOUNG / (12 * rho))
    assert found["mass"] == pytest.approx(rho * b * h * length, rel=1e-5)
    assert found["sag"] == pytest.approx(load * length**3 / (3 * YOUNG * inertia), rel=0.02)
    assert found["frequency"] == pytest.approx(frequency, rel=0.02)
    # The clamp keeps the section from contracting, which raises the stress at its edge.
    assert 1 <= found["stress"] / (load * length * h / 2 / inertia) <= 1.2


def test_a_search_finds_a_front_of_beams_that_agree_with_theory():
    study = load_study(EXAMPLE, budget=12)
    board = Scoreboard(run_in_process(study))
    assert study.warnings == [] and len(board.observed_front) >= 3
    for row in board.rows:
        assert_agrees_with_beam_theory(row.trial)


def test_a_beam_that_is_too_heavy_is_never_solved(tmp_path):
    rows = run_in_process(load_study(EXAMPLE / "weighed-first.yaml", budget=10), tmp_path).rows
    for row in rows:
        is_heavy = row.trial.outputs["mass"] > 0.008
        assert row.trial.status == ("stopped" if is_heavy else "ok")
        assert (tmp_path / row.attempts[0].logs / "solve.stdout.log").exists() != is_heavy
    assert {row.trial.status for row in rows} == {"ok", "stopped"}


def test_every_design_is_solved_with_its_recorded_density(tmp_path):
    edited(tmp_path, "study.yaml", "rho: 7.85e-9", "rho: {low: 7e-9, high: 8e-9}")
    study = load_study(tmp_path, budget=14, method="sobol")
    for row in run_in_process(study, tmp_path / "run").rows:
        deck = (tmp_path / "run" / row.attempts[-1].logs / "inputs/beam.inp").read_text()
        assert float(re.search(r"\*DENSITY\n(.{1,20})\n", deck)[1]) == row.trial.point["rho"]
        assert_agrees_with_beam_theory(row.trial)


@pytest.mark.parametrize("rho", [7.851234567890123e-09, 7.8512345678901235e-09])
def test_a_density_of_a_users_own_with_every_digit_is_read_whole(rho):
    study = load_study(EXAMPLE)
    usual, long = (study.example_point() | {"rho": value} for value in (7.85e-9, rho))
    frequencies = [evaluate(study, it).outputs["frequency"] for it in (usual, long)]
    assert frequencies[1] / frequencies[0] == pytest.approx(math.sqrt(7.85e-9 / rho), rel=1e-6)


def test_check_shows_that_a_pattern_also_matches_the_mode_shapes(tmp_path):
    tip = "    tip: {file: beam.dat, pattern: '^ +405 +\\S+ +\\S+ +(\\S+)$'}\n  fail_if:"
    shown = check(edited(tmp_path, "study.yaml", "  fail_if:", tip)).stdout
    assert re.search(r"tip +beam\.dat, line \d+: the last of 4 matches", shown)
    assert re.search(r"Earlier: -\d\.\d+ \(line 4\)", shown)
    assert re.search(r"\n  width +\d\d\.\d{3,}\n", shown)


def test_a_failure_is_summarised_by_calculixs_error_line(tmp_path):
    edited(tmp_path, "beam.inp", "{{ rho }}", "steel {{ rho }}")
    study = (tmp_path / "study.yaml").read_text()
    (tmp_path / "study.yaml").write_text(re.sub("  fail_if:.*\n", "", study))
    assert "It failed: exit status 201: *ERROR reading *DENSITY" in check(tmp_path).stdout
