"""Programs and saved states of earlier releases keep working."""

import json
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest
from searching import BOTH, SQUARE, bowls, drive, search

from ctd import Optimizer, Spec, compat
from ctd.methods import OneStage
from ctd.surrogate.forms import DETERMINISTIC
from ctd.surrogate.warps import BothTails, LongTail

RELEASED = Path(__file__).with_name("released")
# The names that each module of release 0.1.0 or 0.2.0 defined, and that 0.2.0 offered there.
NAMES = json.loads((RELEASED / "names.json").read_text())
SOURCE = Path(compat.__file__).parents[1]
MOVED = [
    path
    for path in NAMES
    if not any(
        (SOURCE / (path.replace(".", "/") + end)).exists() for end in (".py", "/__init__.py")
    )
]

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::DeprecationWarning")]


def test_a_program_written_from_its_docs_runs():
    runpy.run_path(str(RELEASED / "program.py"))


@pytest.mark.parametrize("path", MOVED)
def test_a_moved_module_warns_and_has_every_name_that_it_had(path, monkeypatch):
    monkeypatch.delitem(sys.modules, path, raising=False)
    with pytest.warns(DeprecationWarning, match=f"{path} is deprecated; use ctd."):
        module = import_module(path)
    assert [name for name in NAMES[path] if not hasattr(module, name)] == []


@pytest.mark.parametrize("old", [old for old in compat.NAMES if "." in old.partition(":")[2]])
def test_an_old_attribute_leads_somewhere(old):
    def stage(context, rng):
        holders = context, context.data, context.modelling, context.posterior
        holders += Spec(SQUARE, BOTH), DETERMINISTIC, LongTail(), BothTails()
        owner, attribute = old.partition(":")[2].split(".")
        (holder,) = (each for each in holders if type(each).__name__ == owner)
        with pytest.warns(DeprecationWarning, match=f"{owner}.{attribute} is deprecated"):
            getattr(holder, attribute)
        raise StopIteration

    with pytest.raises(StopIteration):
        search(method=OneStage(stage))


def test_seeded_designs_are_those_of_the_last_release():
    """Only Sobol points are frozen, since another processor rounds a model's fit differently."""
    for case in json.loads((RELEASED / "designs.json").read_text()):
        optimizer = Optimizer(**case["arguments"])
        drive(optimizer, lambda x, y, **_: bowls(x, y), len(case["points"]))
        for trial, point in zip(optimizer.trials, case["points"], strict=True):
            assert trial.point == pytest.approx(point, abs=1e-5)


def test_a_saved_state_opens_whole_and_goes_on():
    saved = json.loads((RELEASED / "state-1.json").read_text())
    optimizer = Optimizer.from_state(saved)
    for trial, was in zip(optimizer.trials, saved["trials"], strict=True):
        assert trial.to_dict().items() >= was.items()

    def simulate(x, n):
        return {"cost": x + 0.1 * n, "gain": (x * n) ** 0.5, "heat": x + 0.2 * n}

    optimizer.tell(10, simulate(**optimizer.trials[-1].point))
    trials = drive(optimizer, simulate, 6).trials
    assert "initial" not in [trial.stage for trial in trials[10:]]
    assert len({tuple(trial.point.values()) for trial in trials}) == 16
    assert not {"objectives", "limits", "crashes"} & optimizer.memory().keys()
