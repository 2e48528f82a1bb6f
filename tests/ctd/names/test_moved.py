"""The one mechanism behind every old import path."""

import importlib
import pickle
import sys
import warnings

import pytest

from ctd._names import moved

pytestmark = pytest.mark.quick

SOURCES = {
    "__init__.py": "",
    "new/__init__.py": "",
    "new/config.py": "class Config:\n    size = 3\n    def __init__(self): self.parts = {'a': 1}",
    "left.py": "LEFT = 1",
    "right.py": "RIGHT = 2\ndef twice(self, times): return self.size * times",
}


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    for name, text in SOURCES.items():
        (tmp_path / "shop" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "shop" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    moved.serve(
        {"shop.old": "shop.new", "shop.both": ("shop.left", "shop.right"), "shop.l": "shop.left"},
        {
            "shop.new.config:Setting": "shop.new.config:Config",
            "shop.new.config:Config.pieces": "parts",
            "shop.new.config:Config.times": "shop.right:twice",
            "shop.left:WEST": "shop.left:LEFT",
        },
        documented={"shop.l"},
    )
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "shop"]:
        del sys.modules[name]


def test_an_old_path_gives_the_same_module_and_warns_its_importer():
    with pytest.warns(DeprecationWarning) as seen:
        import shop.old.config as old
    assert old is importlib.import_module("shop.new.config")
    assert str(seen[-1].message) == "shop.old.config is deprecated; use shop.new.config"
    assert {warning.filename for warning in seen} == {__file__}


def test_a_split_module_has_the_names_of_all_its_parts():
    with pytest.warns(DeprecationWarning):
        from shop.both import LEFT, RIGHT, WEST
    assert (LEFT, RIGHT, WEST) == (1, 2, 1)


def test_an_old_pickle_finds_a_class_that_moved_and_was_renamed():
    with pytest.warns(DeprecationWarning):
        found = pickle.loads(b"cshop.old.config\nSetting\n.")
    assert found.__name__ == "Config"


def test_an_old_attribute_answers_with_the_new_one():
    config = importlib.import_module("shop.new.config").Config()
    with pytest.warns(DeprecationWarning, match="Config.pieces is deprecated; use Config.parts"):
        assert config.pieces == {"a": 1}
    with pytest.warns(DeprecationWarning):
        assert config.times(2) == 6


def test_todays_and_documented_paths_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert importlib.import_module("shop.l").LEFT == 1
        assert importlib.import_module("shop.new.config").Config().size == 3


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("shop.old.nothing")
    assert not hasattr(importlib.import_module("shop.left"), "EAST")
