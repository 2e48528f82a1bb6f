"""The manual's examples of study files are valid, and it names every key and problem."""

import re
from pathlib import Path

import pytest

from evaluators.problems import PROBLEMS
from orchestrator.study import load_study
from orchestrator.study.blocks.study import validated
from orchestrator.study.document import parse_document
from orchestrator.study.json_schema import json_schema

pytestmark = pytest.mark.quick

DOCS = Path(__file__).parents[3] / "docs"
NAMES = ("study-file", "simulators", "outputs", "data", "schedulers")
PAGES = "".join((DOCS / f"{name}.md").read_text("utf-8") for name in NAMES)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES, re.DOTALL)


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text[:20])
def test_every_fragment_fits_the_schema(text):
    data = parse_document(text, Path("fragment")).data
    settings = validated({"evaluator": {"problem": "truss"}} | data)
    assert settings.model_fields_set >= set(data)


def test_the_whole_studies_load(tmp_path):
    bracket, lpa = (text for text in blocks("yaml") if text.startswith("name:"))
    (model,) = (code for code in blocks("python") if "def simulate" in code)
    (tmp_path / "model.py").write_text(model)
    header = "input_1,input_2,input_3,input_4,fidelity,objective_1,objective_2,objective_3\n"
    rows = [",".join(str(i * k % 11 / 10) for k in range(1, 9)) + "\n" for i in range(11)]
    (tmp_path / "lpa.csv").write_text("".join([header, *rows]))
    for name, text in (("bracket", bracket), ("lpa", lpa)):
        (tmp_path / "study.yaml").write_text(text)
        assert load_study(tmp_path).name == name


def test_the_study_built_in_python_is_valid():
    (code,) = (code for code in blocks("python") if "Study(" in code)
    exec(code, names := {})
    assert names["study"].budget == 20


def keys_in(form):
    if isinstance(form, dict):
        yield from form.get("properties", ())
    if isinstance(form, dict | list):
        for item in form.values() if isinstance(form, dict) else form:
            yield from keys_in(item)


def test_every_key_and_problem_is_documented():
    keys = set(keys_in(json_schema()))
    assert {"budget", "against", "exit", "grace", "sigmas"} <= keys
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    assert [key for key in keys if not re.search(rf"`{key}`|\b{key}:", manual)] == []
    assert [name for name in PROBLEMS if f"`{name}`" not in PAGES and name[:4] != "dtlz"] == []
