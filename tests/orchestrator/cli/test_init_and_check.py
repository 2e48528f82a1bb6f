import re

import pytest
from typer.testing import CliRunner

from orchestrator.cli.app import build_app

pytestmark = pytest.mark.quick


@pytest.fixture
def ctd(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_both_starters_check_without_a_warning_and_agree(ctd):
    assert ctd("init").exit_code == ctd("init", "new folder", "--command").exit_code == 0
    middle = ["--set", "wire=4", "--set", "diameter=37.5"]
    results = [ctd("check", *middle), ctd("check", "new folder/study.yaml", *middle)]
    assert [(result.exit_code, result.stderr) for result in results] == [(0, "")] * 2
    for result in results:
        assert re.search(r"mass +162\.70\d+\n +travel +74\.81", result.stdout)


def test_init_replaces_nothing(ctd, tmp_path):
    (tmp_path / "model.py").write_text("mine")
    result = ctd("init")
    assert result.exit_code == 2 and "model.py" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_missing_output_shows_the_input_the_command_and_the_end_of_the_output(ctd, tmp_path):
    ctd("init", "--command")
    edit(tmp_path / "solver.py", '"TRAVEL =",', '"\\a SAG =",')
    result = ctd("check", "--set", "wire=2.5", "--out", "seen")
    assert result.exit_code == 1
    assert "Rendered input.txt:\n  | wire = 2.5\n" in result.stdout
    assert "Command:\n  | python solver.py input.txt\n" in result.stdout
    assert " SAG = " in result.stdout and "\a" not in result.stdout
    assert "output 'travel' is missing: nothing in standard output matches" in result.stdout
    assert (tmp_path / "seen/inputs/input.txt").read_text().startswith("wire = 2.5")


def test_a_misspelt_constraint_is_found_by_the_one_evaluation(ctd, tmp_path):
    ctd("init")
    edit(tmp_path / "study.yaml", "stress <=", "stres <=")
    assert ctd("check", "--no-evaluate").exit_code == 0
    result = ctd("check")
    assert result.exit_code == 1 and "did you mean 'stress'?" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.yaml"], "gone.yaml: cannot read the study file"),
        (["--set", "wier=3"], "did you mean 'wire'?"),
        (["--set", "coils=3.5"], "must be a whole number"),
    ],
)
def test_a_mistake_gives_one_line_and_status_two(ctd, arguments, message):
    ctd("init")
    result = ctd("check", *arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
