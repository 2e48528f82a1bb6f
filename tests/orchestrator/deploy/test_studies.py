import json
import os
import shlex

import pytest
from scripted import Script

from orchestrator.deploy.studies import plain_name, sent_study
from orchestrator.study import load_study
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

pytestmark = pytest.mark.quick

STUDY = """\
name: my wing; $(touch x)
variables: {x: {low: 0, high: 1}, y: {low: 0, high: 1}}
objectives: {f1: minimize, f2: minimize}
evaluator:
  command: [./solve.sh, "{{ x }}", "{{ y }}"]
  files: [solve.sh, mesh, ../common/tablé.txt]
data: [../../earlier.csv, runs/old]
"""


@pytest.fixture
def study(tmp_path, copy_run):
    home = tmp_path / "a project" / "deep" / "wing"
    for name, text in {
        "study.yaml": STUDY,
        "solve.sh": "#!/bin/sh\n",
        ".gitignore": "mesh\n",
        "secret.txt": "not named by the study",
        "mesh/a b.msh": "cells",
        "../common/tablé.txt": "numbers",
        "../../earlier.csv": "x,y,f1,f2\n0.5,0.5,1,2\n",
    }.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text, "utf-8")
    (home / "solve.sh").chmod(0o755)
    (home / "mesh" / "empty").mkdir()
    (home / "mesh" / "link.txt").symlink_to(home.parent / "common" / "tablé.txt")
    copy_run(home / "runs" / "old")
    return home / "study.yaml"


def test_a_sent_study_is_the_same_study_there_with_nothing_extra(
    study, far_home, cluster, monkeypatch
):
    sent = cluster("send", "me@head", study)
    assert sent.exit_code == 0
    monkeypatch.setenv("HOME", str(far_home))
    there = sent_study(sent.stdout.strip())
    ours, theirs = load_study(study), load_study(there)
    assert theirs.record() == ours.record()
    assert theirs.shipped_files() == ours.shipped_files()
    assert (len(theirs.imported_rows()), len(theirs.held_back_rows())) == (1, 3)
    assert os.access(there.parent / "solve.sh", os.X_OK)
    arrived = {path.name for path in far_home.rglob("*") if path.is_file()}
    assert not arrived & {"secret.txt", "x"}
    assert not any(path.is_symlink() for path in far_home.rglob("*"))


def test_sending_again_removes_what_is_gone_and_notices_an_edit_within_the_second(
    study, far_home, cluster
):
    cluster("send", "me@head", study)
    (study.parent / "mesh" / "a b.msh").unlink()
    table = study.parent.parent / "common" / "tablé.txt"
    before = table.stat()
    table.write_text("figures")
    os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
    cluster("send", "me@head", study)
    assert not list(far_home.rglob("*.msh"))
    assert [path.read_text() for path in far_home.rglob("tablé.txt")] == ["figures"]


def test_earlier_studies_cases_and_the_journal_of_a_runs_table_are_sent(
    tmp_path, far_home, cluster, monkeypatch
):
    (home := tmp_path / "second").mkdir()
    keys = {"variables": {"x": [0, 1], "y": [0, 1]}, "evaluator": "manual"}
    keys["objectives"] = {"f1": "minimize", "f2": "minimize"}
    for name in ("old", "other"):
        write_tables(Scoreboard(Script().run(home / name, budget=3)), home / name)
    (home / "loads.csv").write_text("case,load\nlight,1\nheavy,2\n")
    for more in ({"learn_from": "old", "cases": "loads.csv"}, {"data": "other/evaluations.csv"}):
        (study := home / "study.yaml").write_text(json.dumps(keys | more))
        name = cluster("send", "me@head", study).stdout.strip()
        with monkeypatch.context() as there:
            there.setenv("HOME", str(far_home))
            ours, theirs = load_study(study), load_study(sent_study(name))
        assert (theirs.record(), theirs.sources()) == (ours.record(), ours.sources())
        assert len(theirs.held_back_rows()) == 3 * ("data" in more)


def test_what_stays_behind_is_named(study, far_home, cluster, monkeypatch):
    table = study.parents[2] / "earlier.csv"
    study.write_text(STUDY.replace("../../earlier.csv", str(table)), "utf-8")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///elsewhere.db")
    said = cluster("send", "me@head", study).stderr
    assert f"{table} is not sent" in said
    assert "MLFLOW_TRACKING_URI stays here" in said


def test_a_mistake_in_the_study_is_found_before_anything_is_sent(study, far_home, cluster):
    (study.parent / "solve.sh").unlink()
    result = cluster("send", "me@head", study)
    assert result.exit_code == 2
    assert "study.yaml:6" in result.stderr
    assert not list(far_home.iterdir())


def test_starting_an_unknown_study_lists_the_sent_ones(study, far_home, cluster, monkeypatch):
    name = cluster("send", "me@head", study).stdout.strip()
    monkeypatch.setenv("HOME", str(far_home))
    result = cluster("start", "study.yaml")
    assert result.exit_code == 2
    assert f"only {name}" in result.stderr


@pytest.mark.parametrize("name", ["i-beam", "a b", "-x", "..a", "$(x);'", "*", "~"])
def test_a_plain_name_survives_a_shell_without_quotes(name):
    plain = plain_name(name)
    assert shlex.quote(plain) == plain == plain_name(plain)
    assert plain[0] not in ".-"


def test_the_users_model_and_method_are_sent_without_being_imported(study, far_home, cluster):
    home = study.parent
    (home.parent / "models").mkdir()
    (home.parent / "models" / "gp.py").write_text("import only_on_the_cluster, kernels\n")
    (home.parent / "models" / "kernels.py").touch()
    (home / "search.py").write_text("import only_on_the_cluster\n")
    study.write_text(f"{STUDY}model: ../models/gp.py:build\nmethod: search.py:build\n", "utf-8")

    assert cluster("send", "me@head", study).exit_code == 0

    assert {"gp.py", "kernels.py", "search.py"} <= {path.name for path in far_home.rglob("*.py")}
