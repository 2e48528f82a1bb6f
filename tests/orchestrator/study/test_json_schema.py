"""The schema that `ctd init` gives to editors, judged by the jsonschema package."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML
from typer.testing import CliRunner

from orchestrator.cli.app import build_app
from orchestrator.study.json_schema import json_schema

pytestmark = pytest.mark.quick

ROOT = Path(__file__).parents[3]
STUDIES = sorted([*ROOT.glob("examples/*/*.yaml"), *ROOT.glob("cluster/example/*.yaml")])
LEAST = {"evaluator": {"problem": "truss"}}
VALIDATOR = Draft7Validator(json_schema())


def as_an_editor_reads(text):
    return json.loads(json.dumps(YAML(typ="safe", pure=True).load(text)))


def test_it_is_a_schema():
    Draft7Validator.check_schema(json_schema())


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_it_accepts_every_example(path):
    VALIDATOR.validate(as_an_editor_reads(path.read_text("utf-8")))


def test_it_accepts_every_study_in_the_manual():
    pages = "".join(
        page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    studies = re.findall(r"^```yaml.*?\n(.*?)^```", pages, re.MULTILINE | re.DOTALL)
    assert len(studies) > 20
    for text in studies:
        VALIDATOR.validate(LEAST | as_an_editor_reads(text))


@pytest.mark.parametrize(
    "text",
    [
        "budgett: 3",
        "budget: many",
        "budget: 0",
        "variables: {x: {low: 0, hihg: 1}}",
        "objectives: {mass: smallest}",
        "evaluator: {command: solve, outputs: {mass: {column: 1, reduce: median}}}",
        "evaluator: {steps: [{name: mesh}]}",
    ],
)
def test_it_marks_a_mistake(text):
    assert not VALIDATOR.is_valid(LEAST | as_an_editor_reads(text))


@pytest.mark.parametrize("options", [[], ["--command"]])
def test_a_new_study_points_to_a_schema_beside_it_that_accepts_it(tmp_path, options):
    assert CliRunner().invoke(build_app(), ["init", str(tmp_path), *options]).exit_code == 0
    text = (tmp_path / "study.yaml").read_text()
    name = re.match(r"# yaml-language-server: \$schema=(.+)", text)[1]
    Draft7Validator(json.loads((tmp_path / name).read_text())).validate(as_an_editor_reads(text))


def test_a_schema_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "study.schema.json"
    path.write_text("{}")
    assert CliRunner().invoke(build_app(), ["init", str(tmp_path)]).exit_code == 0
    assert path.read_text() == "{}"
    (tmp_path / "study.yaml").write_text("mine")
    assert CliRunner().invoke(build_app(), ["init", str(tmp_path), "--schema"]).exit_code == 0
    assert json.loads(path.read_text()) == json_schema()
    assert (tmp_path / "study.yaml").read_text() == "mine"
