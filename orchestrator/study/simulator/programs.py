"""Checks a command against the disk: its program, and the scripts that it needs."""

import itertools
import os
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from evaluators.command import search_path
from orchestrator.study import files
from orchestrator.study.errors import Mistake, Where

SCRIPT_SUFFIXES = (".py", ".sh", ".jl", ".m", ".R", ".r", ".pl", ".rb", ".tcl", ".js", ".lua")


def interpreter(program: str, home: Path) -> str | None:
    """The full path of a program in a Python environment. A copy would run outside it."""
    if "/" not in program or files.is_elsewhere(program) or not files.exists(home, program):
        return None
    path = files.resolved(home, program)
    in_environment = any((path.parent.parent / it).exists() for it in ("pyvenv.cfg", "conda-meta"))
    return str(path) if in_environment and path.is_file() else None


def scripts(
    argv: tuple[str, ...], home: Path, placed: Collection[str], where: Where, made: Collection[str]
) -> list[str]:
    """The program and the scripts that lie beside the study: they need no entry in `files`.

    `made` are those that an earlier step may write.
    """
    found = []
    for at, word in enumerate(argv):
        is_script = word.endswith(SCRIPT_SUFFIXES) and not re.search(r"^-|[\s=]", word)
        if not (at == 0 or is_script) or files.is_elsewhere(word):
            continue
        if files.origin_of(home, placed, word):
            continue
        if ".." in Path(word).parts:
            raise Mistake(
                (*where, at),
                f"the command runs in a folder of its own, so it cannot reach {word!r}: list it "
                f"under `files` and call it {Path(word).name}, or give an absolute path",
            )
        if os.path.isfile(files.resolved(home, word)):  # noqa: PTH113
            found.append(os.path.normpath(word))
        elif word not in made and ((at == 1 and is_script) or (at == 0 and "/" in word)):
            found.append(files.find(home, word, (*where, at)))
    return found


def imports(argv: tuple[str, ...], home: Path, placed: Collection[str]) -> list[str]:
    """The files beside the study that the command's Python scripts import."""
    found: set[Path] = set()
    for before, word in zip(("", *argv), argv, strict=False):
        if word.endswith(".py") and (script := files.origin_of(home, placed, word)):
            if script == files.resolved(home, word):
                found |= files.imported([script.parent], script.stem)
        elif before == "-m" and re.fullmatch(r"[\w.]{1,100}", word):
            found |= files.imported([home], word.partition(".")[0])
    names = (str(path.relative_to(home)) for path in found if path.is_relative_to(home))
    return sorted(name for name in names if not files.origin_of(home, placed, name))


def check_program(
    program: str, home: Path, placed: Collection[str], env: Mapping[str, str], where: Where
) -> None:
    """Refuse a program that could not be started, and say why."""
    if "{{" in program:
        return
    program = os.path.expanduser(program)  # noqa: PTH111
    own = Path(program) if program.startswith("/") else files.origin_of(home, placed, program)
    on_path = "/" not in program and shutil.which(program, path=search_path({**os.environ, **env}))
    if own is None or not os.path.isfile(own):  # noqa: PTH113
        if not on_path:
            split = "; give each argument as an item of its own" if " " in program else ""
            place = "does not exist" if "/" in program else "is not on the PATH"
            if program.partition(" ")[0] in ("source", ".", "module", "export", "conda"):
                split = "; put such a line for the shell under `setup`"
            elif not split and "/" not in program:
                split = "; if it needs `module load` or `source`, put that under `setup`"
            raise Mistake(where, f"the program {program!r} {place}{split}")
    elif not os.access(own, os.X_OK):
        if not on_path:
            raise Mistake(
                where, f"{program!r} is not executable: chmod +x it, or name its interpreter"
            )
    elif os.access(own, os.R_OK):
        with own.open("rb") as file:
            first = file.readline(256)
        if first.startswith(b"#!") and first.endswith(b"\r\n"):
            raise Mistake(where, f"{program!r} has Windows line ends, which break its #! line")


def warnings(
    argv: tuple[str, ...], home: Path, placed: Collection[str], outputs: Collection[str]
) -> list[str]:
    """Warnings of arguments that need a shell, or name files that will not be there."""
    unexpanded = [
        f"There is no shell to expand {word!r}; write, for example, {{{{ ctd.env.HOME }}}}."
        for word in argv[1:]
        if re.fullmatch(r"(~/|\$\{?\w+\}?/)\S*|\$\{?\w+\}?", word)
    ]
    # A line for a shell is one argument, and may name scripts too.
    lines = [line for flag, line in itertools.pairwise(argv) if re.fullmatch(r"-l?e?c", flag)]
    words = [*argv[1:], *(w for line in lines for w in re.findall(r"[\w./-]+\.\w+", line))]
    return unexpanded + [
        f"The command names {word!r}, which lies beside the study but is not in `files`, so the "
        "evaluation's folder will not have it."
        + ("" if word in argv else " With `steps` in place of a shell, scripts are copied.")
        for word in dict.fromkeys(words)
        if not files.is_elsewhere(word)
        and word not in outputs
        and os.path.isfile(files.resolved(home, word))  # noqa: PTH113
        and not files.origin_of(home, placed, word)
    ]
