"""Runs a study's `setup` lines in bash, which then becomes the program."""

import os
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
# These are shell functions too, which only an interactive shell gets from ~/.bashrc.
_ACTIVATES = re.compile(r"(?<![\w/.-])(conda|mamba|micromamba)\s+(?:de)?activate\b")
_HOOKS = {
    "conda": '"${CONDA_EXE:-conda}" shell.bash hook',
    "mamba": '"${MAMBA_EXE:-mamba}" shell hook --shell bash',
    "micromamba": '"${MAMBA_EXE:-micromamba}" shell hook --shell bash',
}
_SYSTEM_FOLDERS = ("/bin", "/usr/bin", "/usr/local/bin")  # a Python there is no environment
_NOTE_PYTHON = """\
ctd_first_python() {
    local IFS=: folder name
    for folder in $1; do for name in "$folder"/python "$folder"/python3; do
        if [ -f "$name" ] && [ -x "$name" ]; then echo "$name"; return; fi
    done; done
}
ctd_path=$PATH ctd_before=$(ctd_first_python "$PATH")"""
# The lines have either put folders in front of the PATH, or rewritten it, as conda does.
_TAKE_PYTHON = f"""\
ctd_python=$(ctd_first_python "${{PATH%"$ctd_path"}}")
if [[ $PATH == *"$ctd_path" || $ctd_python != "$ctd_before" ]]; then
    case ${{ctd_python%/*}} in ""|{"|".join(_SYSTEM_FOLDERS)}) ;; *) ctd_argv[0]=$ctd_python; esac
fi"""


def sourced(line: str) -> str | None:
    """The file that a line starts by sourcing, if it names one by a relative path."""
    return found["file"].strip("'\"") if (found := _SOURCED.match(line)) else None


def with_interpreter(python: str, path: str) -> str:
    """The PATH with the interpreter's folder first, where its environment's programs are."""
    folder = str(Path(python).parent)
    return path if folder in (".", *_SYSTEM_FOLDERS) else f"{folder}{os.pathsep}{path}"


def with_setup(
    argv: Sequence[str],
    lines: Sequence[str],
    home: Path,
    folder: Path,
    report: Path,
    *,
    take_python: bool = False,
) -> list[str]:
    """The command that runs `lines`, and then `argv`. Its arguments never pass through the shell.

    Args:
        argv: The program and its arguments.
        lines: The study's `setup`. What they print goes to standard error.
        home: The study's folder. A sourced file that `folder` lacks is looked for there.
        folder: Where the program runs.
        report: The file in which a line that fails is noted, for `check_setup`.
        take_python: Whether a Python that the lines put on the PATH replaces the program.
    """
    if not lines:
        return list(argv)
    # A sourced script would take our arguments for its own.
    script = ['ctd_argv=("$@"); set --', f"ctd_report={shlex.quote(str(report))}"]
    script += ["""trap 'echo "$? $ctd_line" >"$ctd_report"' EXIT"""]
    script += [_MODULES] if any(re.search(r"\b(module|ml)\s", line) for line in lines) else []
    script += [_NOTE_PYTHON] if take_python else []
    for line in lines:
        code = line
        found, name = _SOURCED.match(line), sourced(line) or ""
        if found and not (folder / name).exists() and (home / name).is_file():
            code = f"source {shlex.quote(str(home / name))}{line[found.end() :]}"
        script += [f"ctd_line={shlex.quote(line)}"]
        script += [
            f'declare -F {tool} >/dev/null || eval "$({_HOOKS[tool]})" >&2 </dev/null || true'
            for tool in dict.fromkeys(_ACTIVATES.findall(line))
        ]
        script += [f"eval {shlex.quote(code)} >&2 </dev/null || exit"]
    script += [_TAKE_PYTHON] if take_python else []
    script += ["trap - EXIT", f"cd {shlex.quote(str(folder))}", 'exec "${ctd_argv[@]}"']
    return ["bash", "-c", "\n".join(script), "setup", *argv]


def check_setup(report: Path) -> None:
    """Raise `Failure` if a line of `with_setup` ended the shell before the program started."""
    if report.exists():
        status, _, line = report.read_text(errors="replace").strip().partition(" ")
        raise Failure("exit", f"the `setup` line {line!r} ended with status {status}")
