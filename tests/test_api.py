"""The examples in the public docstrings run as they are written."""

import doctest
from unittest import mock

from live_run import SIDECARS

from ctd import Optimizer
from orchestrator import Result, Study, run


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for sidecar in SIDECARS.values():
        monkeypatch.setattr(sidecar, mock.Mock())
    for public in (Optimizer, Study, run, Result):  # the last opens what the one before wrote
        names = {public.__name__: public}
        test = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
        failed, tried = doctest.DocTestRunner().run(test)
        assert tried and not failed, public
