"""The keys of a variable, an objective, `robust` and `fidelity`, each with its type and meaning.

The parsers accept exactly these keys, and a study's JSON Schema and reference are made from them.
"""

from typing import Annotated, Literal, TypedDict

Value = float | int | bool | str
Direction = Literal["minimize", "maximize", "minimise", "maximise", "min", "max"]


class VariableKeys(TypedDict, total=False):
    """A variable: a range, choices or a constant."""

    low: Annotated[float, "The lower end of a range."]
    high: Annotated[float, "The upper end of a range."]
    log: Annotated[bool, "Spread the values evenly over the decades of the range."]
    type: Annotated[Literal["float", "int"], "Whether a range holds real or whole numbers."]
    step: Annotated[float, "The distance between the values of a range."]
    choices: Annotated[list[Value], "The values to choose from, in place of a range."]
    ordered: Annotated[bool, "Neighbours among the choices are alike."]
    value: Annotated[Value, "A constant, in place of a range."]
    when: Annotated[str, "A condition on other variables. This one takes part only where it holds."]
    default: Annotated[Value, "The value where `when` does not hold."]
    tolerance: Annotated[float, "The standard deviation of the value as built."]


class ObjectiveKeys(TypedDict, total=False):
    """An objective with more than a direction."""

    direction: Annotated[Direction, "Whether less or more is better."]
    target: Annotated[float, "A value to come near to, in place of a direction."]
    threshold: Annotated[float, "The worst value that is still of interest."]
    error: Annotated[str, "The output or derived value that holds its standard error."]


class RobustKeys(TypedDict, total=False):
    """What is asked of designs as they are built."""

    sigmas: Annotated[
        float, "Each objective is made worse by this many of its standard deviations."
    ]
    chance: Annotated[float, "The probability with which each constraint must hold as built."]


class FidelityKeys(TypedDict):
    """The levels of accuracy at which the simulator can run."""

    variable: Annotated[str, "The variable that sets the accuracy of a simulation."]
    target: Annotated[Value, "The level whose results count toward the front."]
    costs: Annotated[dict[str, float], "The cost of one evaluation at each level."]
