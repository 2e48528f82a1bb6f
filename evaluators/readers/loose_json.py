"""Finds the last JSON object in a log, where values may be bare words such as 1.5D-03 or ****.

A strict parser would skip such an object, and silently take an earlier iteration's instead.
"""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

from evaluators.outcome import Failure
from evaluators.readers.values import parse_number, quote

MAX_DEPTH = 32

_OPENING = re.compile(r'\{\s*(?:"|\Z)')
_UNENDED = re.compile(r'[\s\0]*+(?:"[^"\n]*+\s*+)?\Z')
_TOKEN = re.compile(r'\s*+("(?:[^"\\\n]++|\\.)*+"|[{}\[\]:,]|[^\s"{}\[\]:,]++)')
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_WORDS = {"true": True, "false": False, "null": None}


def last_object(
    text: str, names: Iterable[str] = (), *, is_growing: bool = False
) -> dict[str, Any] | None:
    """The last object that is inside no other, or None.

    Raises `Failure` if a later object that may have held one of `names` is broken or cut short:
    it mentions one, or it follows a whole one and either starts alike or ends the text.
    In a text that `is_growing`, only the first of these counts.
    """
    keys = [json.dumps(name, ensure_ascii=escaped) for name in names for escaped in (True, False)]
    found, broken, first_key = None, None, ""
    position = _last_safe_start(text)
    while opening := _OPENING.search(text, position):
        parser = _Parser(text, opening.start())
        try:
            found, broken = parser.value(parser.next(), 0), None
            position = parser.position
            first_key = text[opening.start() : text.find('"', opening.end()) + 1]
        except ValueError:
            position = max(parser.token_start, opening.start() + 1)
            read = text[opening.start() : parser.position]
            start = text[opening.start() : opening.start() + len(first_key)].partition("\n")[0]
            is_alike = bool(first_key) and first_key.startswith(start)
            is_cut = is_alike or (first_key and _UNENDED.match(text, parser.token_start))
            if any((is_cut and not is_growing) or key in read for key in keys):
                broken = text[opening.start() : parser.position + 20].strip()
    if broken is not None:
        raise Failure("output", f"the last JSON object is broken or cut short: {quote(broken)}")
    return found


def _last_safe_start(text: str) -> int:
    """Skip what cannot matter: all before the last whole object that begins a line."""
    end = len(text)
    for _ in range(3):
        end = text.rfind("\n{", 0, end)
        if end < 0:
            break
        if not text[max(end - 80, 0) : end].rstrip().endswith((",", "[", ":")):
            parser = _Parser(text, end)
            try:
                if parser.value(parser.next(), 0):
                    return end
            except ValueError:
                continue
    return 0


class _Parser:
    """Recursive descent. After a ValueError, `token_start` is where it went wrong."""

    def __init__(self, text: str, position: int) -> None:
        self.text = text
        self.position = self.token_start = position

    def next(self) -> str:
        self.token_start = self.position
        if not (match := _TOKEN.match(self.text, self.position)):
            raise ValueError("no token")
        self.position = match.end()
        return match[1]

    def value(self, token: str, depth: int) -> Any:
        if depth > MAX_DEPTH or token in "}]:,":
            raise ValueError("no value")
        if token == "{":
            return dict(self._items("}", depth))
        if token == "[":
            return self._items("]", depth)
        if token[0] == '"':
            return json.loads(token, strict=False) if "\\" in token else token[1:-1]
        if _INTEGER.fullmatch(token):
            return int(token)
        number = parse_number(token)
        # Anything but a finite number stays as it was printed, to be quoted in the error.
        return number if number is not None and math.isfinite(number) else _WORDS.get(token, token)

    def _items(self, closer: str, depth: int) -> list[Any]:
        items = []
        while (token := self.next()) != closer:  # a loop that prints commas leaves a last one
            if closer == "]":
                items.append(self.value(token, depth + 1))
            elif token[0] == '"' and self.next() == ":":
                items.append((self.value(token, depth), self.value(self.next(), depth + 1)))
            else:
                raise ValueError("no key")
            if (token := self.next()) == closer:
                break
            if token != ",":
                raise ValueError("no comma")
        return items
