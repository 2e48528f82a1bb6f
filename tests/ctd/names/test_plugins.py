"""The one mechanism that finds readers, schedulers, methods and evaluators."""

import json
import math
import sys

import pytest

from ctd._names.plugins import PluginError, PluginKind, load

pytestmark = pytest.mark.quick

KIND = PluginKind("shop.tools", {"root": "math:sqrt"})


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def install(folder, package, *entries):
    info = folder / f"{package}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join(["[shop.tools]", *entries]))
    sys.path.append(str(folder))


def test_every_form_finds_its_object(tmp_path):
    install(tmp_path, "one", "dump = json:dumps", "root = math:cbrt")
    (tmp_path / "mine.py").write_text("VALUE = 7")
    forms = ["root", "dump", "math:floor", "mine.py:VALUE", len]
    found = [KIND.find(form, tmp_path) for form in forms]
    assert found == [math.sqrt, json.dumps, math.floor, 7, len]
    assert KIND.names() == ["dump", "root"]


def test_a_name_that_two_packages_offer_is_refused(tmp_path):
    install(tmp_path, "one", "dump = json:dumps")
    install(tmp_path, "two", "dump = pickle:dumps")
    with pytest.raises(PluginError, match="write json:dumps or pickle:dumps"):
        KIND.find("dump")


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("rot", "did you mean 'root'"),
        ("mine.py", "expected file.py:name"),
        ("math:flor", "math defines no 'flor'; did you mean 'floor'"),
        ("bad.py:x", "(?s)bad.py cannot be imported.*ZeroDivisionError"),
    ],
)
def test_a_mistake_names_its_cause(tmp_path, form, message):
    (tmp_path / "bad.py").write_text("1 / 0")
    with pytest.raises(PluginError, match=message):
        KIND.find(form, tmp_path)


def test_two_folders_keep_their_own_modules_and_an_edit_is_seen(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").write_text("from prices import PRICE\nKEPT = []")
        (tmp_path / name / "prices.py").write_text(f"PRICE = {name!r}")
    assert [load("mine.py:PRICE", tmp_path / name) for name in "ab"] == ["a", "b"]
    assert load("mine.py:KEPT", tmp_path / "a") is load("mine.py:KEPT", tmp_path / "a")
    (tmp_path / "a/prices.py").write_text("PRICE = 'edited'")
    assert load("mine.py:PRICE", tmp_path / "a") == "edited"
