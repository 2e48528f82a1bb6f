"""The `estimates` of a problem: for some outputs, a hand formula of the variables."""

from ctd._names.spelling import suggestion
from ctd.errors import SpecError
from ctd.problem import checks
from ctd.problem.expressions import Node
from ctd.problem.spec import Spec


def parse_estimates(form: object, spec: Spec) -> dict[str, Node]:
    """Each output's formula, in terms of the variables alone. Raises `SpecError`."""
    if form is None or form == {}:
        return {}
    outputs, found = spec.scope.outputs_behind(spec.searched), {}
    for key, text in checks.named(form, ("estimates",)).items():
        path = ("estimates", key)
        if key in spec.variable_names or key in spec.scope.formulas:
            raise SpecError(path, f"{key!r} is computed already; estimate an output instead")
        if key not in outputs:
            hint = suggestion(key, outputs)
            raise SpecError(path, f"no objective or constraint needs an output {key!r}; {hint}")
        found[key] = formula = spec.scope.resolved(spec.scope.parsed(text, path), path)
        if others := [name for name in formula.names if name not in spec.variable_names]:
            hint = suggestion(others[0], [*spec.variable_names, *spec.scope.formulas])
            cause = "it is an output" if others[0] in spec.required_outputs else hint
            raise SpecError(path, f"{others[0]!r} does not follow from the variables; {cause}")
        if not any(it.width and it.name in formula.names for it in spec.space.variables):
            raise SpecError(
                path, "it names no variable that the search chooses, so it says nothing"
            )
    return found
