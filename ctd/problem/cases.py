"""The `cases` of a problem, from the forms that users write."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ctd.errors import SpecError
from ctd.problem import checks
from ctd.problem.variables import Value

MAX_CASES = 250

CaseTable = dict[str, dict[str, Value]]
"""Each case's values, by its name. The first case is the nominal one."""


def parse_cases(form: object, variables: Collection[str]) -> CaseTable:
    """The cases, given by name or as every combination of some lists."""
    given: Mapping[Any, Any] = form if isinstance(form, Mapping) else {}
    if given and all(isinstance(it, Mapping) for it in given.values()):
        cases = {str(name): dict(values) for name, values in given.items()}
    elif given and all(_is_list(it) for it in given.values()):
        cases = _combinations(given)
    else:
        raise SpecError(
            ("cases",),
            "expected cases by name, as {cruise: {load: 1000}}, or lists to combine, as "
            f"{{vdd: [1.8, 1.62]}}, got {form!r}",
        )
    _check_count(len(cases))
    first, names = next((name, set(values)) for name, values in cases.items())
    for case, values in cases.items():
        if not case.strip() or "`" in case:
            raise SpecError(("cases", case), "a case needs a name, without backticks")
        if odd := sorted(map(str, names ^ set(values))):
            raise SpecError(("cases", case), f"only one of {first} and {case} gives {odd[0]!r}")
        for name, value in values.items():
            if not isinstance(name, str) or name in variables:
                raise SpecError(("cases", case, name), f"{name!r} is also a variable, or no name")
            if not isinstance(value, str | bool) and checks.finite(value) is None:
                raise SpecError(("cases", case, name), f"expected a number or text, got {value!r}")
    return cases


def _is_list(form: object) -> bool:
    return isinstance(form, Sequence) and not isinstance(form, str) and len(form) > 0


def _combinations(lists: Mapping[str, Sequence[Value]]) -> CaseTable:
    _check_count(count := math.prod(map(len, lists.values())))
    rows = itertools.product(*lists.values())
    cases = {",".join(map(str, row)): dict(zip(lists, row, strict=True)) for row in rows}
    if len(cases) < count:
        raise SpecError(("cases",), "a list has one value twice")
    return cases


def _check_count(count: int) -> None:
    if count > MAX_CASES:
        raise SpecError(("cases",), f"{count} cases are more than the limit of {MAX_CASES}")
