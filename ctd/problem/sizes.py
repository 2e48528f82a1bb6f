"""The sizes up to which a decision takes seconds at most and fits in 2 GB."""

from ctd.errors import SpecError
from ctd.problem.spec import Spec

MAX_RESULTS = 20_000
MAX_MODELLED = 3000  # in one model
MAX_OBJECTIVES = 10
MAX_COLUMNS = 200
MAX_MATRIX_ENTRIES = 6 * MAX_MODELLED**2  # a matrix of results² for each modelled output


def most_modelled(outputs: int) -> int:
    """The most results that models of so many outputs may hold."""
    return min(MAX_MODELLED, int((MAX_MATRIX_ENTRIES / max(outputs, 1)) ** 0.5))


def check_size(spec: Spec, budget: int) -> None:
    """Raise `SpecError` if the problem or the budget is too large for a model."""
    advice = "the method 'sobol' has no limit"
    if (m := len(spec.objectives)) > MAX_OBJECTIVES:
        raise SpecError(
            ("objectives",),
            f"{m} objectives are more than the limit of {MAX_OBJECTIVES}; "
            "turn some into constraints",
        )
    if (d := spec.space.width) > MAX_COLUMNS:
        raise SpecError(
            ("variables",),
            f"{d} variables, counting each choice as one, are more than the limit of "
            f"{MAX_COLUMNS}; fix some as constants",
        )
    if budget > MAX_RESULTS:
        raise SpecError(
            ("budget",),
            f"a study holds at most {MAX_RESULTS} results, not {budget}; {advice}",
        )
