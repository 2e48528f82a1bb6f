"""The files that a study names: finding them, and listing what a remote worker needs."""

import ast
import glob
import os
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from evaluators.config import placed_name
from orchestrator.study.errors import Mistake, Where, did_you_mean


def find(home: Path, name: str, where: Where) -> str:
    """The name as the disk spells it, relative to the study's folder unless it was absolute."""
    name = os.path.expanduser(name)  # noqa: PTH111
    for spelling in (name, unicodedata.normalize("NFD", name), name.replace("\\", "/")):
        if exists(home, spelling):
            return os.path.normpath(spelling)
    folder = resolved(home, name).parent
    beside = [path.name for path in folder.glob("*")] if exists(folder, ".") else []
    raise Mistake(
        where, f"{name!r} does not exist in {home}{did_you_mean(Path(name).name, beside)}"
    )


def exists(home: Path, name: str) -> bool:
    return os.path.exists(resolved(home, name))  # noqa: PTH110 (Path raises for too long a name)


def resolved(home: Path, name: str) -> Path:
    return Path(os.path.normpath(home / name))


def expand(home: Path, names: Iterable[str], where: Where) -> dict[str, Where]:
    """Each file or folder, with wildcards expanded, and the entry that names it."""
    found: dict[str, Where] = {}
    for at, name in enumerate(names):
        if glob.has_magic(name) and not exists(home, name):
            matches = sorted(glob.glob(name, root_dir=home, recursive=True))  # noqa: PTH207
            if not matches:
                raise Mistake((*where, at), f"nothing in {home} matches {name!r}")
        else:
            matches = [find(home, name, (*where, at))]
        for match in map(os.path.normpath, matches):
            path = resolved(home, match)
            if home.is_relative_to(path):
                raise Mistake(
                    (*where, at),
                    f"{name!r} holds the study itself, and its runs; name the files that the "
                    "simulator needs",
                )
            if not os.access(path, os.R_OK) or not (path.is_file() or path.is_dir()):
                raise Mistake((*where, at), f"{match!r} cannot be read")
            found[match] = (*where, at)
    return found


def check_places(named: dict[str, Where]) -> None:
    """No two entries may land on the same name in the evaluation's folder."""
    places: dict[str, str] = {}
    for name, where in named.items():
        if (other := places.setdefault(placed_name(name), name)) != name:
            raise Mistake(where, f"{name!r} and {other!r} would both become {placed_name(name)!r}")


def origin_of(home: Path, named: Iterable[str], placed: str) -> Path | None:
    """The study's file that appears as `placed` in the evaluation's folder, if any does."""
    target = Path(os.path.normpath(placed))
    for name in named:
        if target.is_relative_to(placed_name(name)):
            path = resolved(home, name) / target.relative_to(placed_name(name))
            if exists(path, "."):
                return path
    return None


def contents(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files and the empty folders in or at `path`, through links but not round in circles."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in above:
        children = sorted(child for child in path.iterdir() if child.name != "__pycache__")
        if not children:
            yield path
        for child in children:
            yield from contents(child, (*above, path.resolve()))


def python_sources(folders: Iterable[Path], first: str) -> set[Path]:
    """The modules in `folders`, and the packages there that `first` imports, however indirectly.

    Other subfolders stay behind: beside a study lie its runs, environments and data.
    """
    folders = [folder for folder in folders if folder.is_dir()]
    modules = {
        path
        for folder in folders
        for path in folder.iterdir()
        if path.suffix in (".py", ".so") and path.is_file()
    }
    return modules | imported(folders, first)


def imported(folders: list[Path], first: str) -> set[Path]:
    """The files of the module or package `first`, and of all that it imports from `folders`."""
    found: set[Path] = set()
    names, seen = [first], set()
    while names:
        if (name := names.pop()) in seen or not name:
            continue
        seen.add(name)
        for folder in folders:
            # As in Python, a module wins over a plain folder, which may be full of results.
            is_package = exists(folder, f"{name}/__init__.py") or not exists(folder, f"{name}.py")
            reached = [*contents(folder / (name if is_package else f"{name}.py"))]
            if any(path.suffix in (".py", ".so") for path in reached):
                found.update(reached)
                names += [n for path in reached if path.suffix == ".py" for n in _imports(path)]
    return found


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError, OSError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from [node.module.partition(".")[0]] if node.module else ()


def is_elsewhere(word: str) -> bool:
    """Whether it names no file inside the study's or the evaluation's folder, or may not."""
    return word.startswith(("/", "~/")) or "{{" in word or "{%" in word
