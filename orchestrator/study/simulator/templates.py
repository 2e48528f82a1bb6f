"""Fills in an evaluator's templates once, to find mistakes and numbers that would change."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from evaluators import templates
from evaluators.files import digest
from evaluators.readers import parse_number
from evaluators.readers.encoding import decode
from evaluators.templates import Format, TemplateError
from evaluators.templates.fields import LONGEST_NUMBER
from evaluators.templates.source import ADVICE, Delimiters, doubtful_braces
from orchestrator.study.errors import Mistake, Where

if TYPE_CHECKING:
    from ctd import Spec

# Of a variable's range. Less than this hardly shows in the model; more makes steps in it.
TOLERATED_ERROR = 0.005

_SHARES = np.arange(1, 65) * (math.sqrt(5) - 1) / 2 % 1
_KEYWORD_DECK = re.compile(r"^\*(STEP|NODE|MATERIAL|DENSITY|ELASTIC)\b", re.I | re.M)
_WITH_EXPONENT = re.compile(r"(?<![^\s,=])[-+]?\d*\.\d+[eEdD][-+]?\d+(?![^\s,])")


class Entry(NamedTuple):
    """A template: its place in the study, its content, and for a file its name and delimiters."""

    where: Where
    content: str | bytes
    name: str = ""
    delimiters: Delimiters = None


@dataclass
class Filled:
    """What the templates, arguments and environment show when they are filled in.

    Attributes:
        used: The names that they use.
        widths: For each variable that is written into a field, the narrowest one.
        warnings: Of numbers that the solver would get changed.
        digests: Of the formulas that reach the solver, which are part of its version.
    """

    used: set[str] = field(default_factory=set)
    widths: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)


def fill_once(
    entries: Iterable[Entry],
    values: Mapping[str, Any],
    spec: "Spec",
    *,
    verify: bool,
) -> Filled:
    """Check templates by filling them in with `values`. Raises `Mistake`."""
    filled, formats = Filled(), []
    for where, content, name, delimiters in entries:
        try:
            template = (
                content if isinstance(content, str) else templates.file_source(content, delimiters)
            )
            for line, braces in islice(
                doubtful_braces(template if name and not delimiters else ""), 1
            ):
                filled.warnings.append(
                    f"Line {line} of {name} has {braces[:80]}, which looks like an array. {ADVICE}."
                )
            filled.used |= (names := templates.check(template, values))
            fields = templates.field_widths(template)
            fields += [(variable, LONGEST_NUMBER) for variable in sorted(names) if name]
            for variable, width in fields:
                if variable in spec.variable_names:
                    filled.widths[variable] = min(width, filled.widths.get(variable, width))
            for form in templates.formats(template):
                formats.append((f"Line {form.line} of {name}" if name else f"`{template!s}`", form))
            # Without `verify`, the environment that `ctd.env` reads is another machine's.
            if verify and isinstance(content, str):
                templates.render(content, values)
            elif verify and isinstance(content, bytes):
                deck = decode(templates.render_file(content, values, delimiters))
                filled.warnings += long_number_warnings(name, deck)
        except TemplateError as error:
            if isinstance(error.__cause__, ArithmeticError) or "math domain" in str(error):
                continue  # a 1 / x fails at this one design, not at all of them
            place = f"{name}, line {error.line or 1}: " if name else ""
            is_syntax = type(error.__cause__).__name__ == "TemplateSyntaxError"
            is_foreign = (
                name and not delimiters and (is_syntax or str(error).endswith("no variable"))
            )
            raise Mistake(
                where, f"{place}{error}" + (f". {ADVICE}" if is_foreign else "")
            ) from None
    filled.warnings += format_warnings(spec, formats)
    texts = spec.scope.texts
    for name in sorted(behind(spec, filled.used) & texts.keys()):
        filled.digests[f"derived {name}"] = digest("".join(texts[name].split()).encode())
    return filled


def behind(spec: "Spec", names: Iterable[str]) -> set[str]:
    """The names, and all that their formulas name, at any depth."""
    found = set(names)
    for name in reversed(spec.scope.order):
        if name in found:
            found.update(spec.scope.formulas[name].names)
    return found


def format_warnings(spec: "Spec", formats: Iterable[tuple[str, Format]]) -> list[str]:
    """A warning for each variable that is written with too few digits."""
    variables = {variable.name: variable for variable in spec.space.variables}
    warnings: dict[str, str] = {}
    for place, form in formats:
        variable = variables.get(form.name)
        if variable is None or form.name in warnings:
            continue
        if form.is_field and math.isfinite(variable.size):  # `misfit_warnings` tells of those
            continue
        error, value, text = max(_errors(variable, form), default=(0.0, None, ""))
        if error > TOLERATED_ERROR:
            or_step = ", or give it a `step`" if math.isinf(variable.size) else ""
            warnings[form.name] = (
                f"{place} gives the solver {text.strip()} where {form.name} is {value:.6g}. "
                f"Write more digits{or_step}."
            )
    return list(warnings.values())


def long_number_warnings(name: str, deck: str) -> list[str]:
    """A warning if a format of the user's, such as %.15e, is too long for a keyword deck."""
    for number, line in enumerate(deck.split("\n") if _KEYWORD_DECK.search(deck) else (), 1):
        if not line.startswith(("**", "$")):
            for text in _WITH_EXPONENT.findall(line):
                if len(text) > LONGEST_NUMBER:
                    return [
                        f"Line {number} of {name}, once filled in, has {text}. CalculiX and "
                        f"similar solvers read only {LONGEST_NUMBER} characters of a number, "
                        "which would cut its exponent. Write fewer digits, or use `field`."
                    ]
    return []


def _errors(variable: Any, form: Format) -> Iterator[tuple[float, float, str]]:
    """At values over the whole range: the relative error, the value, and its spelling."""
    values = set(variable.values(variable.spread(_SHARES)).tolist())
    if not all(isinstance(value, int | float) for value in values):
        return
    is_linear = math.isinf(variable.size) and not getattr(variable, "log", False)
    for value in values:
        try:
            text = form.spell(value)
        except TemplateError:
            continue
        scale = max(values) - min(values) if is_linear else abs(value)
        if (read := parse_number(text)) is not None and scale:
            yield abs(read - value) / scale, value, text
