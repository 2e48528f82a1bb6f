"""An output that a regular expression finds in a text."""

import contextlib
import math
import re
from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial

from evaluators.outcome import Failure, NotFinite
from evaluators.readers import last_line
from evaluators.readers.encoding import legible
from evaluators.readers.formats import binary_hint
from evaluators.readers.near_misses import Miss, near_misses, number_around
from evaluators.readers.numbering import WHOLE, Numbering, numbering_of
from evaluators.readers.places import ExaminedPlace, Finding, Locate, Pick, located
from evaluators.readers.scan import Scan
from evaluators.readers.section import Located, Lookahead, Section
from evaluators.readers.selection import Hit, Selection, Tally
from evaluators.readers.text import WINDOW, pieces, windows
from evaluators.readers.values import parse_number, quote

_EXPONENT = re.compile(r"[eEdD][+-]?[0-9]+|[+-][0-9]{3}(?![0-9.])")
# As in XFOIL's 0.100 e 6, old Fortran's 0.1E 06, and 1.5 x 10^6.
_EXPONENT_APART = re.compile(
    r" {0,3}(?:[eEdD] ?[-+−]? ?\d{1,3}(?![\w.])(?! *[=:])"
    r"|[x×*·] ?10 ?(?:(?:\^|\*\*) ?[({]?[-+−]?\d+|[-+−]\d+|[⁻⁰¹²³⁴-⁹]+))"
)
_NUMBER_TO_THE_END = re.compile(r"\s*([-+\d.]+(?:[eEdD][-+]?\d*)?)\Z")


@dataclass(frozen=True)
class Pattern(ExaminedPlace):
    """The place of an output that the group of a regular expression holds.

    Attributes:
        pattern: The expression. `^` and `$` match at every line.
        file: The file or stream.
        section: The part of it that is searched.
        selection: How the matches become one value. By default, the last counts.
        pick: Which file is read, if a wildcard matches several.
    """

    pattern: str
    file: str = "stdout"
    section: Section = field(default_factory=Section)
    selection: Selection = field(default_factory=Selection)
    pick: Pick | None = None

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Search the file. Raises `Failure` if nothing matches, or a match could be misread."""
        path, where = located(locate, self.file, self.pick)
        is_last_match = not self.section and self.selection == Selection()
        if is_last_match and not in_full and path.stat().st_size > WINDOW:
            # It is found sooner from the end of a log of gigabytes. A doubt needs its line.
            with contextlib.suppress(Failure):
                found = self.scan(where).read([next(windows(path))])
                if isinstance(found.value, float) and not found.warnings:
                    return Finding(found.value)
        with binary_hint(path, where):
            return self._scan(where, numbering_of(path)).read(pieces(path))

    def scan(self, where: str, numbering: Numbering = WHOLE) -> Scan:
        """A search that is yet to be fed the text of the file that messages call `where`."""
        return replace(self, selection=self.selection.so_far)._scan(where, numbering)

    def _scan(self, where: str, numbering: Numbering) -> Scan:
        section, selection = self.section, self.selection
        # The third match after a heading is that, whether or not the heading has come again.
        is_bounded = section.before or section.which or selection.count
        if section.after and selection.match and not is_bounded:
            section = replace(section, before=r"\Z")
        return Scan(section, where, partial(_Matches, self, where), numbering.first)


class _Matches:
    """The `Collector` of a pattern."""

    def __init__(self, place: Pattern, where: str) -> None:
        self._place, self._where = place, where
        self._expression = re.compile(place.pattern, re.MULTILINE)
        self._reads_numbers = place.selection.reduce != "count"
        self._ahead = Lookahead(self._expression)
        self._tally = Tally(place.selection, where, "match")
        self._texts: deque[str] = deque(maxlen=last_line.EARLIER + 1)  # of the latest groups
        self._column = 0  # where the latest group starts in its line
        self._is_at_end: str | None = None  # the latest number, if the text ends with it
        self._misses: list[Miss] = []  # the first, the last, and the last sure one
        self._apart: list[Miss] = []  # the first and the last number with its exponent set apart
        self._warnings: dict[str, str] = {}
        self._first_line = self._count_before = 0

    def begin(self, line: int, lead: str) -> None:
        self._ahead = Lookahead(self._expression, line=line, lead=legible(lead))
        self._first_line, self._count_before = line + bool(lead), self._tally.count

    def feed(self, text: str) -> None:
        if not self._tally.is_settled:
            self._search(self._ahead.extend(legible(text)))

    def end(self, *, with_file: bool) -> None:
        if self._tally.is_settled:
            return
        self._search(self._ahead.extend("", final=True))
        if with_file:
            self._check_last_line()
        if self._tally.count == self._count_before and self._reads_numbers:
            self._warn("a section has no match", f"{self._where}, from line {self._first_line}.")

    def result(self) -> Finding:
        if not self._tally.count and self._reads_numbers:
            where, line = self._where, self._ahead.line - 1
            if self._place.section:
                where = f"the section of {where} (lines {self._first_line} to {line})"
            but = "".join(f"; line {it.line} is {it.quoted}" for it in self._misses[:1])
            raise Failure("output", f"nothing in {where} matches '{self._place.pattern}'{but}")
        found = self._tally.result()
        for miss in filter(self._matters, self._misses):
            place = f"{self._where}, line {miss.line}"
            if miss.is_sure and not self._tally.chosen and miss.line > self._tally.first[0].line:
                message = f"{place}: {miss.quoted} has no number where others do"
                raise NotFinite(message, miss.quoted)
            self._warn("a line may be misread", f"{place}, {miss.quoted}, {miss.reason}.")
        for line, quoted, *_ in filter(self._matters, self._apart):
            self._warn(
                "an exponent is left out",
                f"line {line} of {self._where} has {quoted}, and the group holds only its start.",
            )
        return replace(found, warnings=tuple(self._warnings.values()))

    def _search(self, limit: int) -> None:
        ahead, tally = self._ahead, self._tally
        start, line = ahead.at, ahead.line
        for found in ahead.matches(self._expression, limit):
            self._take(found)
            if tally.is_settled:
                break
        if self._reads_numbers:
            model = (self._texts[-1], tally.final.text) if tally.final else ("1.0", "")
            misses = [*self._misses]
            for miss in near_misses(self._expression, ahead.text, start, ahead.at, line, *model):
                sure = [it for it in (*misses[1:], miss) if it.is_sure][-1:]
                misses = [*misses[:1], *sure, miss]
            self._misses = misses

    def _take(self, found: Located) -> None:
        match, text = found.match, _group(found.match)
        number = parse_number(text.rstrip(",;"))
        value = number if number is not None and math.isfinite(number) else text
        self._tally.add(Hit(value, found.line, found.text))
        self._texts.append(text)
        self._column = min(found.anchor - match.string.rfind("\n", 0, found.anchor) - 1, 200)
        ending = _NUMBER_TO_THE_END.match(match.string, found.anchor)
        self._is_at_end = ending[1] if ending else None
        is_number = self._reads_numbers and match.re.groups and isinstance(value, float)
        if is_number and (whole := number_around(match, number)):
            self._warn(
                "the group cuts a number",
                f"on line {found.line} of {self._where}, it holds {quote(match[1])}, which is "
                f"only a part of {whole}.\n(\\S+) after a space takes a whole number.",
            )
        is_bare = is_number and text == match[1].strip()  # no exponent was added to it
        if is_bare and (apart := _EXPONENT_APART.match(match.string, match.end(1))):
            self._apart = [*self._apart[:1], Miss(found.line, quote(text + apart[0]), "")]

    def _matters(self, miss: Miss) -> bool:
        """Whether the value could be another, had that line been sound."""
        tally = self._tally
        if tally.chosen:
            return miss.line <= tally.chosen.line
        if not tally.selection.reduce:
            return tally.final is None or miss.line >= tally.final.line
        return (
            tally.count == len(tally.recent)
            or not tally.recent
            or miss.line >= tally.recent[0].line
        )

    def _check_last_line(self) -> None:
        *earlier, line = self._ahead.text[-(64 << 10) :].split("\n")
        final, verdict = self._tally.final, None
        is_matched = final is not None and final.line == self._ahead.line
        if is_matched and self._is_at_end and self._reads_numbers:
            verdict = last_line.is_whole(self._is_at_end, list(self._texts)[:-1])
        elif self._tally.chosen or not line.strip():
            return
        elif final and not is_matched and self._was_to_match(line, final):
            verdict = False
        elif not last_line.begins_like(line, earlier):
            return
        for warning in last_line.judge(verdict, f"{self._where}, line {self._ahead.line}", line):
            self._warnings[""] = warning

    def _was_to_match(self, line: str, final: Hit) -> bool:
        """Whether a last line that does not match has all the words before a match's group."""
        before = last_line.skeleton(final.text[: self._column]).rstrip("#")
        has_words = any(map(str.isalpha, before))
        start, whole = last_line.skeleton(line), last_line.skeleton(final.text)
        return (
            has_words
            and start.startswith(before)
            and whole.startswith(start)
            and (start != whole or before + "#" == whole)
        )

    def _warn(self, kind: str, details: str) -> None:
        self._warnings.setdefault(kind, f"{kind}: {details}")


def _group(match: re.Match[str]) -> str:
    """What the group holds, with any exponent that follows: 1.5 for 1.5D-03 would go unnoticed."""
    group = min(match.re.groups, 1)
    text = match[group] or ""
    if text and (exponent := _EXPONENT.match(match.string, match.end(group))):
        text += exponent[0] if parse_number(text + exponent[0]) is not None else ""
    return text.strip()
