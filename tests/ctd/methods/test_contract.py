"""Every built-in method keeps the contract."""

import pytest

from ctd.methods import method_names
from ctd.testing import MethodContract

QUICK = {"psl": {"steps": 60}, "jes": {"fronts": 2, "generations": 5}}
FORMS = {name: {"name": name, **QUICK.get(name, {})} for name in method_names()}
FORMS["ctd-ucb-regret"] = {"name": "ctd", "converge": "ucb", "switch": "regret"}
FORMS["ctd-smooth"] = {"name": "ctd", "scalarisation": "smooth"}


class TestBuiltIn(MethodContract):
    @pytest.fixture(params=FORMS.values(), ids=FORMS)
    def method(self, request):
        if request.param["name"] == "jes":
            request.getfixturevalue("hasty_maximiser")
        return request.param
