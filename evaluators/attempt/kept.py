"""The logs and kept files of a finished attempt, as a place to read its outputs from again."""

import json
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from evaluators.attempt.appended import COPIED_IN, added_part, needs_header
from evaluators.attempt.logs import LOG_HEAD, lacks_middle, log_name
from evaluators.attempt.outputs import matching, only_match
from evaluators.files import file_digest
from evaluators.readers import JsonFile, JsonKey, Pattern, Section, Selection
from evaluators.readers.places import Locate, is_stream, title


class NotKept(Exception):
    """The file is gone or incomplete, which says nothing about the output."""


class KeptFiles:
    """What a finished attempt left in the run folder.

    Args:
        logs: The attempt's folder in the run folder, if it has one.
        scratch: The only folder that is written to.
        steps: The names of the evaluator's steps, in order.
        inputs: The digests of the files that were copied in, which are nobody's results.
    """

    def __init__(
        self, logs: Path | None, scratch: Path, steps: Sequence[str], inputs: Collection[str]
    ) -> None:
        self._logs = logs or scratch / "none"
        self._scratch = scratch
        self._inputs = inputs
        saved = {path.name.rsplit(".", 2)[0] for path in self._logs.glob("*.std???.log")}
        self._steps = [s for s in steps if s in saved] + sorted(saved - set(steps)) or [""]

    def locator(self, place: object) -> Locate:
        """The function with which a place finds its file. It raises `NotKept` if that is gone.

        A long log has lost its middle, so it serves only a place that reads its last match.
        """
        from_the_end = isinstance(place, JsonFile | JsonKey) or (
            isinstance(place, Pattern)
            and (place.section, place.selection) == (Section(), Selection())
        )
        return lambda name: self._locate(name, from_the_end, needs_header(place))

    def _locate(self, name: str, from_the_end: bool, titled: bool) -> Path:
        if not self._logs.is_dir():
            raise NotKept("its logs are not in the run folder")
        if is_stream(name):
            stream, _, step = name.partition(":")
            logs = [self._logs / log_name(stream, s) for s in ([step] if step else self._steps)]
            paths = [log for log in logs if log.is_file()]
        else:
            paths = [self._file(name, titled)]
            if not lacks_middle(paths[0]):
                return paths[0]
        cut = [at for at, path in enumerate(paths) if lacks_middle(path)]
        if cut and not from_the_end:
            raise NotKept(f"only the start and the end of {title(name)} were kept")
        joined = self._scratch / (paths[0].name if paths else "empty")
        with joined.open("wb") as target:
            for at, path in enumerate(paths[cut[-1] if cut else 0 :]):
                target.write(b"\n" if at else b"")
                with path.open("rb") as source:
                    if cut and at == 0:
                        source.seek(LOG_HEAD + 1)
                        source.readline(), source.readline()  # the notice, and half a line
                    shutil.copyfileobj(source, target)
        return joined

    def _file(self, name: str, titled: bool) -> Path:
        folder = self._logs / "files"
        found = [path for path in matching(folder, name) if not self._is_input(path)]
        if not found:
            raise NotKept(f"{name} was not kept; add it to `keep` for later designs")
        return only_match(folder, name, found, lambda path: self._own_part(path, titled))

    def _own_part(self, path: Path, titled: bool) -> Path:
        name, note = path.relative_to(self._logs / "files").as_posix(), self._logs / COPIED_IN
        if not note.is_file() or not (size := json.loads(note.read_bytes()).get(name)):
            return path
        if lacks_middle(path):
            raise NotKept(f"only the start and the end of {name} were kept")
        return added_part(path, size, self._scratch / "added" / name, titled=titled)

    def _is_input(self, path: Path) -> bool:
        rendered = self._logs / "inputs" / path.relative_to(self._logs / "files")
        return file_digest(path) in {*self._inputs, file_digest(rendered)}
