"""Finds the line in which a solver says what went wrong. It is seldom the last."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from evaluators.readers.encoding import decode
from evaluators.readers.section import search
from evaluators.readers.text import ending, shown

_CLUE = re.compile(
    r"error|fatal|exception|severe|panic|abort|segmentation|traceback|assert|not found", re.I
)
_ANNOUNCED = re.compile(
    r"""
    \b(?:ERROR|FATAL|SEVERE)\b                          # *ERROR, FOAM FATAL IO ERROR
    | (?i: ^\W* (?:error|fatal|panic|severe)\b )        # Error in ..., ** fatal
    | (?i: \b(?:error|fatal|severe|panic) \s* (?:\(\d+\))? \s* : )  # gmsh: error:, severe (174):
    | \w(?:Error|Exception) (?::|$)                     # ValueError:, java.io.IOException
    | (?i: segmentation\ fault | floating.point\ exception | assertion\ .*failed )
    | :\ (?:command\ )?not\ found$
    """,
    re.VERBOSE,
)
# Solvers also speak of the errors of their numerics, and count those that did not occur.
_HARMLESS = re.compile(
    r"""
    errors?\W* [-+]?(?:\d*\.\d+|\d+[ed][-+]?\d) (?![.\w]*[.:]) | error\s*=
    | error\ +(?:estimat|norm|tol|bound|indicator|control|limit|handl|count|messages|summary)
    | \b(?:0|no|without)\ +(?:fatal\ +)?errors?\b | errors?\W*(?:0|none)\W*$ | ^\W*warning\b
    | exception\ +(?:trapping|handling)  # OpenFOAM's banner
    """,
    re.VERBOSE | re.IGNORECASE,
)
# A heading, whose message is on the next line.
_HEADING = re.compile(r"(?::|error|fatal)\W*$|error\W*\(.*\)$", re.IGNORECASE)


def error_line(logs: Iterable[Path]) -> str | None:
    """The first error near the end of the first log that has one: later ones follow from it."""
    for path in logs:
        if path.is_file() and (found := next(_errors(ending(path).split("\n")), None)):
            return shown(" ".join(found.split()))
    return None


def alarms_in(files: Mapping[str, bytes]) -> list[str]:
    """The lines that read like errors in an attempt's saved logs, as a failure would quote them."""
    logs = (
        decode(files[name]) for name in sorted(files) if name.endswith(("stdout.log", "stderr.log"))
    )
    found = (itertools.islice(_errors(log.split("\n")), 50) for log in logs if _CLUE.search(log))
    return [shown(" ".join(line.split())) for lines in found for line in lines]


def without_false_alarm(error: str, files: Mapping[str, bytes], harmless: Collection[str]) -> str:
    """A failure's message, not blaming a line that a successful log also has."""
    first, newline, rest = error.partition("\n")
    if not (blamed := next((line for line in harmless if first.endswith(f": {line}")), None)):
        return error
    first = first.removesuffix(f": {blamed}")
    said = next((line for line in alarms_in(files) if line not in harmless), None)
    return (f"{first}: {said}" if said else first.removesuffix("; the log says")) + newline + rest


def matching_line(paths: Iterable[Path], patterns: Iterable[str]) -> str | None:
    """The first line that one of the patterns matches, in the first file that has one."""
    for path, pattern in itertools.product(paths, patterns):
        for found in search(path, re.compile(pattern, re.MULTILINE)):
            return shown(" ".join(found.text.split())) or f"'{pattern}' matches"
    return None


def _errors(lines: list[str]) -> Iterator[str]:
    for at, line in enumerate(lines):
        if len(line) > 2000 or not _CLUE.search(line):
            continue
        if line.startswith("Traceback (most recent call last)"):
            # Python names the exception last, and that of the last traceback ended the program.
            start = max(n for n in range(at, len(lines)) if lines[n].startswith("Traceback (most"))
            yield next((text for text in lines[start + 1 :] if text[:1].strip()), line)
            return
        if _ANNOUNCED.search(line.rstrip()) and not _HARMLESS.search(line) and _is_prose(line):
            later = (text for text in lines[at + 1 : at + 4] if re.search(r"\w", text))
            yield f"{line} {next(later, '')}" if _HEADING.search(line.rstrip()) else line


def _is_prose(line: str) -> bool:
    """A table's header, such as `ITER   ERROR   TIME`, has wide gaps and no punctuation."""
    return bool(re.search(r"[:*!>]", line)) or not re.search(r"\S(?: {2,}|\t)\S", line)
