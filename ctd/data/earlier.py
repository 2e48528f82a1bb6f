"""The `learn_from` of a problem: earlier studies, as plain rows that a state or a journal holds."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NotRequired, TypedDict

from ctd._names.spelling import did_you_mean
from ctd.data.plain import plain
from ctd.data.trial import Trial
from ctd.errors import SpecError
from ctd.problem.checks import measured
from ctd.problem.spec import Spec

ESTIMATES = "estimates"  # the name of the source that the formulas make
_MOST_CASES = 3


class Row(TypedDict):
    """An earlier result: its inputs, the final numbers among its outputs, and its case."""

    point: dict[str, Any]
    outputs: dict[str, float]
    case: NotRequired[str]


def parse_earlier(form: Any, spec: Spec) -> dict[str, list[Row]]:
    """The rows of each study by its name, from lists of trials or of rows. Raises `SpecError`."""
    if form is None:
        return {}
    if not isinstance(form, Mapping):
        studies = _listed(form)
        if studies and isinstance(studies[0], Trial):
            studies = [studies]
        form = {f"earlier study {at}": study for at, study in enumerate(studies, 1)}
    if ESTIMATES in form:
        raise SpecError(("learn_from",), f"an earlier study cannot be called {ESTIMATES!r}")
    found = {str(name): rows_of(_listed(study)) for name, study in form.items()}
    for at, (name, rows) in enumerate(found.items()):
        if fault := why_unrelated(rows, spec):
            raise SpecError(("learn_from", at), f"{name} {fault}")
    return found


def rows_of(results: Iterable[Any]) -> list[Row]:
    """The rows of those trials, or of those rows, that have a final value of any output."""
    rows = []
    for result in results:
        given = vars(result) if isinstance(result, Trial) else result
        if not isinstance(given, Mapping) or not isinstance(given.get("point"), Mapping):
            raise SpecError(
                ("learn_from",),
                f"expected a trial, got {result!r:.80}; only a `Study` reads tables",
            )
        outputs = {} if given.get("status") == "forgotten" else given.get("outputs") or {}
        final = (name for name in outputs if name not in (given.get("bounds") or ()))
        numbers = {str(name): it for name in final if (it := measured(outputs[name])) is not None}
        if numbers:
            rows.append(Row(point=plain(dict(given["point"])), outputs=numbers))
            if given.get("case"):
                rows[-1]["case"] = given["case"]
    return rows


def why_unrelated(rows: Sequence[Row], spec: Spec) -> str | None:
    """Why the problem can learn nothing from these rows, if that is so."""
    if len(rows) < 2:
        return f"has {len(rows)} result{'s' * (not rows)}, and a model needs 2"
    variables = [variable.name for variable in spec.space.variables if variable.size > 1]
    outputs = spec.scope.outputs_behind(spec.searched)
    given: dict[str, tuple[Sequence[str], Collection[str]]] = {
        "variables": (variables, {name for row in rows for name in row["point"]}),
        "outputs": (outputs, {name for row in rows for name in spec.with_misfits(row["outputs"])}),
    }
    for kind, (ours, theirs) in given.items():
        if not any(name in theirs for name in ours):
            hint = did_you_mean(ours[0], theirs) if ours else ""
            return f"has none of the {kind} {', '.join(ours)}{hint}"
    return None


def by_case(studies: Mapping[str, Sequence[Row]]) -> dict[str, Sequence[Row]]:
    """For a problem without cases, each of a study's most used cases is a study of its own."""
    found: dict[str, Sequence[Row]] = {}
    for name, rows in studies.items():
        for case, _ in Counter(row.get("case") for row in rows).most_common(_MOST_CASES):
            own = [row for row in rows if row.get("case") == case]
            found[name if case is None else f"{name} in {case}"] = own
    return found


def _listed(form: Any) -> list[Any]:
    if isinstance(form, str | Mapping) or not isinstance(form, Iterable):
        raise SpecError(("learn_from",), f"expected a list such as [old.trials], got {form!r:.80}")
    return list(form)
