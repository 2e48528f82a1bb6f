"""Judges a last line that has no line end: did the solver die in it, or merely leave that out?"""

import re
from collections.abc import Iterable, Sequence

from evaluators.outcome import Failure
from evaluators.readers.text import shown

EARLIER = 20  # how many earlier numbers show the format of the last

_PARTS = re.compile(r"[-+]?(\d*)([.,]\d*)?(?:([eEdD])([-+]?)(\d*))?", re.ASCII)
_NUMBER = re.compile(r"[-+.]*\d[\d.]*(?:[eEdD][-+]?\d*)?|[-+.]+$", re.ASCII)


def is_whole(text: str, earlier: Sequence[str]) -> bool | None:
    """Whether the number at the very end of a file is whole, or None if that cannot be told.

    It can be told if the `earlier` numbers in its place are all in one fixed format.
    """
    last, others = _PARTS.fullmatch(text), [_PARTS.fullmatch(each) for each in earlier]
    if last is None:
        return text in earlier or None
    parts = [each for each in others if each]
    if len(last[5] or "") >= max([2, *(len(each[5] or "") for each in parts)]):
        return True
    formats = {_format(each) for each in parts}
    if len(parts) < len(others) or len(formats) != 1 or not _is_fixed(parts):
        return None
    (whole,) = formats
    if _format(last) == whole:
        return bool(whole) or None
    is_zero = not text.strip("+-.,0")  # which some solvers print as a plain 0.0
    is_mantissa = not parts[0][3] or len(last[1]) <= 1
    return False if whole.startswith(_format(last)) and is_mantissa and not is_zero else None


def skeleton(line: str) -> str:
    """A line without its spaces, and with one sign in place of each number."""
    return "".join(_NUMBER.sub("#", line.rstrip()).split())


def begins_like(line: str, others: Iterable[str]) -> bool:
    """Whether one of the `others` starts as `line` does, numbers apart, and may go on."""
    start = skeleton(line)
    return any(
        other.startswith(start) and (other != start or start.endswith("#"))
        for other in map(skeleton, others)
    )


def judge(verdict: bool | None, where: str, line: str) -> list[str]:
    """The warning for a last line whose `verdict` is None. Raises `Failure` if it is False."""
    if verdict is False:
        raise Failure("output", f"{where}: the file is cut short, in {shown(line).strip()!r}")
    if verdict:
        return []
    return [
        f"the last line has no line end: {where}, {shown(line).strip()!r}, may be cut short. "
        "If the file is whole, end it with a line end."
    ]


def _format(number: re.Match[str]) -> str:
    """What follows the number's whole part, with every digit a zero."""
    decimals, letter, sign, exponent = (part or "" for part in number.groups()[1:])
    return "0" * len(decimals) + "e" * len(letter) + "+" * len(sign) + "0" * len(exponent)


def _is_fixed(numbers: list[re.Match[str]]) -> bool:
    """Whether they show a fixed number of digits, which the shortest spelling would not have."""
    decimals = [number[2] or "" for number in numbers]
    if any(len(each) > 2 and each.endswith("0") for each in decimals):
        return True
    if not (numbers[0][3] and decimals[0]):
        return False
    return len(numbers) > 2 or any(n[3] != "e" or int(n[5] or 0) < 5 for n in numbers)
