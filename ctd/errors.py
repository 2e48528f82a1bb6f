"""What the optimiser raises."""

from collections.abc import Sequence

Where = tuple[str | int, ...]


class SpecError(ValueError):
    """A mistake in the description of a problem.

    Args:
        path: The keys that lead to the offending entry, such as `("variables", "x", "low")`.
        message: What is wrong with it.

    Attributes:
        path: As given.
        message: As given.
    """

    def __init__(self, path: Where, message: str) -> None:
        super().__init__(path, message)
        self.path = path
        self.message = message

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.message}"


class SpaceExhausted(Exception):
    """No valid design is left to try, or none that the cost budget pays for."""


class NumericalFailure(ArithmeticError):
    """One of the optimiser's own models cannot be fitted or used. A Sobol point then stands in."""


class PredictionWarning(UserWarning):
    """A prediction or an importance that should not be trusted. The message says why.

    Attributes:
        rows: The positions of the designs that it is about; none if it is about the whole model.
    """

    def __init__(self, message: str = "", rows: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.rows = rows
