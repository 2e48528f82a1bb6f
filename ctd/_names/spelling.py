"""Suggests the known word that a user may have meant."""

import difflib
from collections.abc import Iterable


def nearest(word: object, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word that is most like `word`, in any case, or None if none is alike enough."""
    by_case = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(str(word).casefold(), by_case, n=1, cutoff=likeness)
    return by_case[matches[0]] if matches else None


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word, or nothing if no known one is near."""
    near = nearest(word, known)
    return "" if near is None else f"; did you mean {near!r}?"


def suggestion(word: object, known: Iterable[str]) -> str:
    """What to write in place of an unknown word: the nearest known one, or else all of them."""
    names = list(known)
    listed = f"expected one of {', '.join(names)}" if names else "it takes none"
    return did_you_mean(word, names).removeprefix("; ") or listed
