"""Fills `{{ name }}` in arguments and input files. A value is inserted once, as it is."""

import math
import re
import shlex
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from ctd._names.spelling import nearest
from evaluators.readers.encoding import codec_of
from evaluators.templates.fields import LONGEST_NUMBER, field, spelling
from evaluators.templates.source import Delimiters, is_binary, jinja_source

if TYPE_CHECKING:
    from jinja2 import Environment, Template

Finalize = Callable[[Any], Any] | None

_FUNCTIONS = "sqrt exp log log10 sin cos tan asin acos atan atan2 hypot radians degrees floor ceil"
# For geometry. A variable of the same name hides one of these.
MATHS: dict[str, Any] = {"pi": math.pi, "abs": abs, "min": min, "max": max}
MATHS |= {name: getattr(math, name) for name in _FUNCTIONS.split()}

# Jinja makes all line ends alike. One of these spaces therefore stands in for a carriage return.
_RARE_SPACES = "\x1c\x1d\x1e\x1f\u2000\u2001\u2004\u2005\u2006\u205f"
_TAG = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)


class TemplateError(ValueError):
    """A template that cannot be filled in, with the `line` at fault if that is known."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Format:
    """A place where a template writes one name's value with a limited number of digits."""

    name: str
    line: int
    expression: str  # of `value`

    @property
    def is_field(self) -> bool:
        """Whether it is the filter `field`."""
        return self.expression.startswith("value | field")

    def spell(self, value: Any) -> str:
        """The text that it writes for a value."""
        return render(f"{{{{ {self.expression} }}}}", {"value": value})


def render(text: str, values: Mapping[str, Any], finalize: Finalize = None) -> str:
    """Fill in a text. Raises `TemplateError`, whatever went wrong."""
    if "{{" not in text and "{%" not in text:
        return text
    try:
        taken = "".join([text, *map(str, values.values())]) if "\r" in text else None
        stand_in = "\r" if taken is None else next(c for c in _RARE_SPACES if c not in taken)
        template = _compile(jinja_source(text).replace("\r", stand_in), finalize)
        return template.render({**MATHS, **values}).replace(stand_in, "\r")
    except Exception as error:  # a template's own arithmetic can raise anything
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
        line = getattr(error, "lineno", None) or (lines[-1] if lines else None)
        raise TemplateError(getattr(error, "message", None) or str(error), line) from error


def formats(template: str | bytes) -> Iterator[Format]:
    """Each `{{ ... }}` that only rounds or formats a name, as `"%.3f" % width` does."""
    from jinja2 import nodes

    text = _source(template)
    for output in _environment().parse(text).find_all(nodes.Output) if "{{" in text else ():
        for node in output.nodes:
            match node:
                case nodes.Mod(left=nodes.Const(value=str(form)), right=nodes.Name(name=name)):
                    yield Format(name, node.lineno, f"{form!r} % value")
                case nodes.Filter(
                    name="format", node=nodes.Const(value=form), args=[nodes.Name(name=name)]
                ):
                    yield Format(name, node.lineno, f"{form!r} % value")
                case nodes.Call(
                    node=nodes.Getattr(node=nodes.Const(value=form), attr="format"),
                    args=[nodes.Name(name=name)],
                ):
                    yield Format(name, node.lineno, f"{form!r}.format(value)")
                case nodes.Filter(name="round" | "int" | "field", node=nodes.Name(name=name)):
                    given = [repr(it.value) for it in node.args if isinstance(it, nodes.Const)]
                    if len(given) == len(node.args) and not node.kwargs:
                        yield Format(name, node.lineno, f"value | {node.name}({', '.join(given)})")


def render_file(content: bytes, values: Mapping[str, Any], delimiters: Delimiters = None) -> bytes:
    """Fill in a file. No byte outside its placeholders changes, and a binary file has none."""
    if not (text := file_source(content, delimiters)):
        return content
    return render(text, values, _within_limit).encode(*codec_of(content))


def file_source(content: bytes, delimiters: Delimiters = None) -> str:
    """A file's text with its placeholders in double braces; empty if it is no text."""
    try:
        text = "" if is_binary(content) else content.decode(*codec_of(content))
    except UnicodeError as error:
        raise TemplateError(f"it cannot be decoded: {error}") from None
    return jinja_source(text, delimiters) if delimiters else text


def field_widths(template: str | bytes) -> list[tuple[str, int]]:
    """Each name that goes straight into `field`, and the width there."""
    from jinja2 import nodes

    text, found = _source(template), []
    for node in _environment().parse(text).find_all(nodes.Filter) if "field" in text else ():
        match node.name, node.node, [*node.args, *(keyword.value for keyword in node.kwargs)]:
            case "field", nodes.Name(name=name), [nodes.Const(value=int(width))]:
                found.append((name, width))
            case "field", nodes.Getitem(
                node=nodes.Name(name="point"), arg=nodes.Const(value=name)
            ), [nodes.Const(value=int(width))]:
                found.append((name, width))
    return found


def check(template: str | bytes, values: Mapping[str, Any]) -> set[str]:
    """The names that the template uses. Raises for an unknown one, even in a branch not taken."""
    from jinja2 import TemplateSyntaxError, meta, nodes

    text = _source(template)
    if "{{" not in text and "{%" not in text:
        return set()
    try:
        tree = _environment().parse(text)
        used = meta.find_undeclared_variables(tree)
    except TemplateSyntaxError as error:
        raise TemplateError(str(error.message), error.lineno) from error
    called = {id(call.node) for call in tree.find_all(nodes.Call)}
    assigned = {node.name for node in tree.find_all(nodes.Name) if node.ctx != "load"}
    for node in tree.find_all(nodes.Name):
        # Uncalled, `max` or `log` is a variable that the study lacks, and would print as text.
        is_maths = node.name == "pi" or (node.name in MATHS and id(node) in called)
        if node.name in used - assigned and node.name not in values and not is_maths:
            raise TemplateError(_unknown(node.name, values), node.lineno)
    return used


def split_command(command: str) -> list[str]:
    """Split as a shell would, but keep each `{{ ... }}` whole, with its spaces and quotes."""
    tags = iter(_TAG.findall(command))
    words = shlex.split(_TAG.sub("\0", command.replace("\0", "")))
    return [re.sub("\0", lambda _: next(tags), word) for word in words]


def _unknown(name: str, values: Mapping[str, Any]) -> str:
    if (near := nearest(name, values, likeness=0.5)) is None:
        return f"{name!r} is no variable"
    form = near if near.isidentifier() else f"point[{near!r}]"
    return f"{name!r} is no variable; did you mean {{{{ {form} }}}}?"


def _source(template: str | bytes) -> str:
    return jinja_source(template if isinstance(template, str) else file_source(template))


def _within_limit(value: Any) -> Any:
    """Arithmetic in a template gives 17 digits, which with an exponent are too many to read."""
    if isinstance(value, float) and len(repr(value)) > LONGEST_NUMBER:
        return spelling(value, LONGEST_NUMBER)
    return value


@lru_cache(maxsize=256)
def _compile(text: str, finalize: Finalize) -> "Template":
    return _environment(finalize).from_string(text)


@cache
def _environment(finalize: Finalize = None) -> "Environment":
    from jinja2 import StrictUndefined
    from jinja2.sandbox import SandboxedEnvironment

    environment = SandboxedEnvironment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        finalize=finalize,
        # Jinja's own {# would swallow a shell script's ${#array}; input files have comments anyway.
        comment_start_string="\0{#",
    )
    environment.filters["quote"] = lambda value: shlex.quote(str(value))
    environment.filters["field"] = field
    return environment
