"""Runs a study's `setup` lines in bash, which then becomes the program."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from evaluators.outcome import Failure

_SOURCED = re.compile(
    r"\s*(?:source|\.)\s+(?P<file>[\w.][\w./+-]*|'[^'/][^']*'|\"[^\"/$~][^\"$]*\")(?!\S)"
)
# A shell that is no login shell lacks this function on many clusters.
_MODULES = """\
type module &>/dev/null || for ctd_file in /etc/profile.d/*{lmod,modules}.sh; do
    [ -r "$ctd_file" ] && . "$ctd_file"
done >&2 </dev/null"""


def sourced(line: str) -> str | None:
    """The file that a line starts by sourcing, if it names one by a relative path."""
    return found["file"].strip("'\"") if (found := _SOURCED.match(line)) else None


def with_setup(
    argv: Sequence[str], lines: Sequence[str], home: Path, folder: Path, report: Path
) -> list[str]:
    """The command that runs `lines`, and then `argv`. Its arguments never pass through the shell.

    Args:
        argv: The program and its arguments.
        lines: The study's `setup`. What they print goes to standard error.
        home: The study's folder. A sourced file that `folder` lacks is looked for there.
        folder: Where the program runs.
        report: The file in which a line that fails is noted, for `check_setup`.
    """
    if not lines:
        return list(argv)
    # A sourced script would take our arguments for its own.
    script = ['ctd_argv=("$@"); set --', f"ctd_report={shlex.quote(str(report))}"]
    script += ["""trap 'echo "$? $ctd_line" >"$ctd_report"' EXIT"""]
    script += [_MODULES] if any(re.search(r"\b(module|ml)\s", line) for line in lines) else []
    for line in lines:
        code = line
        found, name = _SOURCED.match(line), sourced(line) or ""
        if found and not (folder / name).exists() and (home / name).is_file():
            code = f"source {shlex.quote(str(home / name))}{line[found.end() :]}"
        script += [
            f"ctd_line={shlex.quote(line)}",
            f"eval {shlex.quote(code)} >&2 </dev/null || exit",
        ]
    script += ["trap - EXIT", f"cd {shlex.quote(str(folder))}", 'exec "${ctd_argv[@]}"']
    return ["bash", "-c", "\n".join(script), "setup", *argv]


def check_setup(report: Path) -> None:
    """Raise `Failure` if a line of `with_setup` ended the shell before the program started."""
    if report.exists():
        status, _, line = report.read_text(errors="replace").strip().partition(" ")
        raise Failure("exit", f"the `setup` line {line!r} ended with status {status}")
