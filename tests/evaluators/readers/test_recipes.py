import re
from pathlib import Path

import pytest
from solver_files import read

from orchestrator.study.document import parse_document

pytestmark = pytest.mark.quick

PAGE = Path(__file__).parents[3] / "docs/recipes.md"
RECIPES = re.findall(
    r"^## (\w+).*?```text\n(.*?) +# (\S+)\n---\n(.*?)```", PAGE.read_text(), re.S | re.M
)


@pytest.mark.parametrize(
    ("solver", "entry", "value", "text"), RECIPES, ids=[it[0] for it in RECIPES]
)
def test_each_recipe_of_the_manual_reads_its_file(tmp_path, solver, entry, value, text):
    (place,) = parse_document(entry, PAGE).data.values()
    outcome = read(tmp_path, {place["file"].replace("*", "100"): text}, **place)
    assert (outcome.error, outcome.outputs, outcome.warnings) == (None, {"f": float(value)}, ())
