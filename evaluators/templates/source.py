"""From a user's text to Jinja's source, such that nothing but its placeholders can change."""

import re
from collections.abc import Iterator
from pathlib import Path

from evaluators.readers.encoding import codec_of
from evaluators.readers.text import pieces

Delimiters = tuple[str, str] | None

ADVICE = "If those braces are the solver's own, set `delimiters`, as in ['<<', '>>']"

_TAG = re.compile(r"\{%-?\s*raw\s*-?%\}.*?\{%-?\s*endraw\s*-?%\}|\{\{(.*?)\}\}", re.DOTALL)
_LITERAL = r"""\s*(?:"[^"{}%]*"|'[^'{}%]*'|[-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*"""
_ARRAY = re.compile(f"{_LITERAL}(?:,{_LITERAL})+")
_DOUBTFUL = re.compile(rf"(?=\S){_LITERAL}|[\w\s.\"'+-]+(?:,[\w\s.\"'+-]+)+")


def is_binary(start: bytes) -> bool:
    """Whether a file that starts so is no text."""
    return "\0" in start[:8192].decode(codec_of(start)[0], "ignore")


def has_placeholders(path: Path, delimiters: Delimiters) -> bool:
    """Whether a file of any size is text that may hold a placeholder."""
    with path.open("rb") as file:
        if is_binary(start := file.read(8192)) or start.startswith(b"\x1f\x8b"):
            return False
    signs = delimiters[:1] if delimiters else ("{{", "{%")
    return any(sign in text for text in pieces(path) for sign in signs)


def jinja_source(text: str, delimiters: Delimiters = None) -> str:
    """The text in Jinja's usual syntax, with the same lines."""
    if delimiters is None:
        return _TAG.sub(_kept, text) if "{{" in text else text
    opening, closing = map(re.escape, delimiters)
    parts = re.split(f"{opening}((?:(?!{opening}).)+?){closing}", text)
    return "".join(
        f"{{{{ {part} }}}}" if at % 2 else re.sub(r"\{(?=[{%]|\Z)", '{{ "{" }}', part)
        for at, part in enumerate(parts)
    )


def doubtful_braces(text: str) -> Iterator[tuple[int, str]]:
    """The line and the text of each pair of double braces that looks like an array's."""
    for tag in _TAG.finditer(text):
        if tag[1] and _DOUBTFUL.fullmatch(tag[1]):
            yield text.count("\n", 0, tag.start()) + 1, tag[0]


def _kept(tag: re.Match[str]) -> str:
    """An array of literals stays as it is. Jinja would take a sign for a wish to trim spaces."""
    inner = tag[1] or ""
    if _ARRAY.fullmatch(inner):
        return f"{{% raw %}}{tag[0]}{{% endraw %}}"
    if re.match(r"-\S", inner) and not inner.endswith("-"):
        return f"{{{{ {inner}}}}}"
    return tag[0]
