"""Reads one output from a text that is fed to it, whether that is a whole file or a growing one.

A `Scan` finds the sections and hands their text to a `Collector`, which knows the format. Both are
plain state, so a copy can be finished while the original goes on.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol

from evaluators.outcome import Failure
from evaluators.readers.encoding import legible
from evaluators.readers.places import Finding
from evaluators.readers.section import Lookahead, Section
from evaluators.readers.selection import counted

_REST_OF_LINE = re.compile(r"[ \t]*\n")


class Collector(Protocol):
    """Turns the text of one or more sections into a value. Each method may raise `Failure`."""

    def begin(self, line: int, lead: str) -> None:
        """Start a section. `lead` is its heading's line up to that point, and `line` its number."""
        ...

    def feed(self, text: str) -> None:
        """Take more of the section."""
        ...

    def end(self, *, with_file: bool) -> None:
        """End the section: with the file, or else at a mark."""
        ...

    def result(self) -> Finding:
        """The value of all the sections."""
        ...


class Scan:
    """Finds the chosen sections in a text, and feeds them to a collector.

    Args:
        section: The marks, and which section is read.
        where: What messages call the file.
        new_collector: Makes an empty collector.
        line: The number of the text's first line.
    """

    def __init__(
        self, section: Section, where: str, new_collector: Callable[[], Collector], line: int = 1
    ) -> None:
        self._section, self._where, self._new_collector = section, where, new_collector
        self._after = _mark(section.after) if section.after else None
        self._before = _mark(section.before) if section.before else None
        self._ahead = Lookahead(*filter(None, [self._after, self._before]), line=line)
        self._collector = new_collector()
        self._failure: Failure | None = None
        self._headings = 0
        self._heading_line = 0  # of the latest, which starts no second section
        self._seeks_headings = self._after is not None
        self._is_open = self._after is None
        self._interrupted = 0  # the line of a heading that came before the `before` of another
        self._ended_at_marks = 0
        self._remarks: list[str] = []
        self._warnings: dict[str, str] = {}
        if self._is_open:
            self._collector.begin(line, "")

    @property
    def is_done(self) -> bool:
        """Whether the rest of the text can change nothing."""
        if self._failure and self._section.which != "last":
            return True
        return not (self._is_open or self._seeks_headings)

    def feed(self, text: str) -> None:
        """Take the next whole lines, or the rest of the file."""
        if not self.is_done:
            self._advance(self._ahead.extend(text))

    def finish(self) -> Finding:
        """The value, now that the text has ended.

        Raises:
            Failure: If the value is not there, or the text could be misread.
        """
        self._advance(self._ahead.extend("", final=True))
        if self._is_open:
            self._end_unmarked()
        after, which = self._section.after, self._section.which
        if after and not self._headings:
            raise Failure("output", f"nothing in {self._where} matches `after`, '{after}'")
        if after and isinstance(which, int) and which > self._headings:
            sections = counted(self._headings, "section")
            raise Failure("output", f"{self._where} has {sections}, so no number {which}")
        if self._failure:
            raise self._failure
        if which in ("last", "all"):
            chosen = "the last" if which == "last" else "all"
            self._remarks.append(f"Read: {chosen} of {counted(self._headings, 'section')}.")
        found = self._collector.result()
        warnings = (*(f"{kind}: {text}" for kind, text in self._warnings.items()), *found.warnings)
        return replace(found, account="\n".join([found.account, *self._remarks]), warnings=warnings)

    def read(self, texts: Iterable[str]) -> Finding:
        """Feed it the parts of a whole file, and finish."""
        for text in texts:
            self.feed(text)
            if self.is_done:
                break
        return self.finish()

    def _advance(self, limit: int) -> None:
        ahead = self._ahead
        text = legible(ahead.text) if self._section else ahead.text
        headings, endings = _Next(self._after, text, limit), _Next(self._before, text, limit)
        while not self.is_done:
            heading = headings.at(self._next_heading(text)) if self._seeks_headings else None
            ending = endings.at(ahead.at) if self._is_open else None
            if ending and not (heading and heading.start() < ending.start()):
                self._end_at_before(ending)
            elif heading:
                self._take_heading(heading)
            else:
                self._pass(limit)
                return

    def _next_heading(self, text: str) -> int:
        """Where another heading may start: a word can come twice in one row of titles."""
        ahead = self._ahead
        if ahead.line != self._heading_line:
            return ahead.at
        return text.find("\n", ahead.at) + 1 or len(text) + 1

    def _take_heading(self, heading: re.Match[str]) -> None:
        ahead, which = self._ahead, self._section.which
        self._pass(heading.start())
        line = ahead.line + heading[0].removesuffix(heading[0].lstrip()).count("\n")
        self._headings += 1
        is_read = which in ("last", "all") or self._headings == (which or 1)
        was_open = self._is_open
        if was_open and (is_read or not self._before):
            self._end_at(heading)
        if which is None and not is_read:
            self._heading_again(line, was_open)
        if self._headings >= (2 if which is None else which if isinstance(which, int) else 1e99):
            self._seeks_headings = is_read and not self._before  # to find the section's end
        if self._is_open:
            return
        self._pass(heading.end())
        start = ahead.text.rfind("\n", 0, max(heading.end() - 1, 0)) + 1
        lead = ahead.text[start : heading.end()]
        took_line_end = heading[0] and lead.endswith("\n")
        self._heading_line = ahead.line - 1 if took_line_end else ahead.line
        if is_read:
            if which == "last":
                self._collector, self._failure = self._new_collector(), None
                self._warnings.clear()
                self._interrupted = line if was_open else 0
            self._is_open = True
            self._collect(self._collector.begin, ahead.line - lead.endswith("\n"), lead)

    def _heading_again(self, line: int, was_open: bool) -> None:
        read = "What follows is read too" if self._is_open else "Only the first section is read"
        self._warnings["the heading comes again"] = (
            f"`after` matches again on line {line} of {self._where}. {read}; "
            "say which is meant with `section: first`, `last` or `all`."
        )
        if was_open and not self._is_open:
            self._remarks.append(
                f"The section ends at line {line}, where `after` matches again. "
                "`before` sets another end."
            )

    def _end_at_before(self, ending: re.Match[str]) -> None:
        self._pass(ending.start())
        if ending.start() == len(self._ahead.text):  # as \Z does
            self._is_open = False
            self._collect(self._collector.end, with_file=True)
            return
        self._end_at(ending)
        self._ended_at_marks += 1
        if self._interrupted:
            self._warnings["the heading comes again"] = (
                f"on line {self._interrupted} of {self._where}, `after` matches before the "
                "previous section has ended. Only the part under it is read."
            )

    def _end_at(self, mark: re.Match[str]) -> None:
        # A mark such as '\s*END' starts on the last row's line, which it must not take away.
        if _REST_OF_LINE.match(mark.string, mark.start()):
            self._collect(self._collector.feed, "\n")
        self._is_open = False
        self._collect(self._collector.end, with_file=False)

    def _end_unmarked(self) -> None:
        """End the section with the file."""
        self._is_open = False
        self._collect(self._collector.end, with_file=True)
        if before := self._section.before:
            self._warnings["the section has no end"] = (
                f"Nothing matches `before`, '{before}', so the section ends with {self._where}"
                + (", unlike the earlier ones" if self._ended_at_marks else "")
                + ". Is the file cut short?"
            )

    def _pass(self, position: int) -> None:
        if (text := self._ahead.move(position)) and self._is_open:
            self._collect(self._collector.feed, text)

    def _collect(self, method: Callable[..., None], *given: object, **named: object) -> None:
        """Call the collector. Its failure waits, as a later section may take this one's place."""
        if not self._failure:
            try:
                method(*given, **named)
            except Failure as failure:
                self._failure = failure.with_traceback(None)


class _Next:
    """The next match of a mark that starts before `limit`. No stretch is searched twice."""

    def __init__(self, mark: re.Pattern[str] | None, text: str, limit: int) -> None:
        self._mark, self._text, self._limit = mark, text, limit
        self._match: re.Match[str] | None = None

    def at(self, position: int) -> re.Match[str] | None:
        if position > len(self._text):
            return None
        if self._mark and (self._match is None or self._match.start() < position):
            self._match = self._mark.search(self._text, position)
            if self._match is None or self._match.start() >= self._limit:
                self._mark = self._match = None
        return self._match


def _mark(text: str) -> re.Pattern[str]:
    try:
        if re.fullmatch(text, text):  # the plain text would add no match, and slow the search
            return re.compile(text, re.MULTILINE)
        return re.compile(f"{text}|{re.escape(text)}", re.MULTILINE)
    except re.error:
        return re.compile(re.escape(text))
