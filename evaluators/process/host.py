"""Imports a user's function once, and calls it for one attempt after another.

This is a script: `host.py CHANNEL`. It imports nothing of this project, whose package names
a user's own modules may share, and any Python from 3.8 can run it.

Each line on the channel is the path of a folder that holds
`request.json`; the host writes `reply.json` there, and answers with one byte. The first request
names the function, and each later one a point.
"""

from __future__ import annotations

import contextlib
import faulthandler
import importlib
import importlib.util
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

MAX_DEPTH = 8
MOST_FILES = 100


class OpenedFiles:
    """An audit hook that notes which data files in the study's folder are read or written."""

    def __init__(self, home: str) -> None:
        self._home = os.path.join(home, "")  # noqa: PTH118
        self.own = home  # the attempt's folder, which may lie inside the study's
        self.read: set[str] = set()
        self.written: set[str] = set()

    def __call__(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        with contextlib.suppress(Exception):
            path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
            is_code = path.endswith((".py", ".pyc", ".so")) or "site-packages" in path
            if path.startswith(self._home) and not (is_code or path.startswith(self.own)):
                found = self.written if arguments[2] & os.O_ACCMODE else self.read
                if len(found) < MOST_FILES and not os.path.isdir(path):  # noqa: PTH112
                    found.add(path)


class MistakeError(Exception):
    """The function is not what the study says; a traceback would not help."""

    def __init__(self, message: str, misspelt: tuple[str, list[str]] = ("", [])) -> None:
        super().__init__(message)
        self.misspelt = misspelt  # an unknown name, and the known ones


def import_file(path: Path, root: Path) -> Any:
    """Import a file as its own program would: beside its siblings, and inside its package."""
    sys.path.insert(0, str(path.parent))
    top, dotted = path.parent, path.stem
    while root in top.parents and (top / "__init__.py").exists():
        top, dotted = top.parent, f"{top.name}.{dotted}"
    if top != path.parent:
        sys.path.insert(0, str(top))
        return importlib.import_module(dotted)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load(request: dict[str, Any]) -> Callable[..., Any]:
    """The function that the first request names."""
    if "pickle" in request:
        import pickle

        sys.path += [entry for entry in request["path"] if entry not in sys.path]
        function = pickle.loads(Path(request["pickle"]).read_bytes())
        check_signature(function, getattr(function, "__name__", "the callable"))
        return function
    where, _, name = request["target"].rpartition(":")
    sys.path.insert(0, request["cwd"])
    if where.endswith(".py"):
        path = os.path.normpath(Path(request["cwd"], where))
        found = import_file(Path(path), Path(request["root"]))
    else:
        found = importlib.import_module(where)
    for part in name.split("."):
        if not hasattr(found, part):
            names = [key for key, value in vars(found).items() if callable(value)]
            raise MistakeError(f"{where} defines no {part!r}", (part, names))
        found = getattr(found, part)
    if not callable(found):
        raise MistakeError(f"{name} is a {type(found).__name__}, not a function")
    check_signature(found, name)
    return found


def check_signature(function: Callable[..., Any], name: str) -> None:
    """Raise `MistakeError` unless the function can be called with one design."""
    import inspect

    try:
        # A decorator may well take a point and hand its function the values one by one.
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions have none
        return
    try:
        signature.bind({})
    except TypeError:
        raise MistakeError(
            f"{name}{signature} must take one argument, a dict of the variables' values"
        ) from None


def plain(value: Any, curves: Any = (), path: str = "", depth: int = 0) -> Any:
    """JSON data for a result. NumPy, torch and the like give up their single values.

    Only what has one of the dotted names in `curves` stays a list.
    """
    if path[1:] in curves and depth < MAX_DEPTH:
        items = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(items, (list, tuple)):
            return [plain(item, curves, path, depth + 1) for item in items]
    if isinstance(value, int) and value.bit_length() > 1024:
        return float("inf") if value > 0 else float("-inf")
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    if depth < MAX_DEPTH:
        if type(value) is list and len(value) == 1:
            return plain(value[0], curves, path, depth + 1)
        if hasattr(value, "_asdict"):
            value = value._asdict()
        elif hasattr(value, "__dataclass_fields__"):
            value = {name: getattr(value, name) for name in value.__dataclass_fields__}
        with contextlib.suppress(Exception):
            if isinstance(value, Mapping) or hasattr(value, "keys"):
                return {
                    str(key): plain(item, curves, f"{path}.{key}", depth + 1)
                    for key, item in dict(value).items()
                }
        with contextlib.suppress(Exception):
            return plain(single(value), curves, path, depth + 1)
    # A list of one text stands for anything else, so that it is never taken for an output.
    return [f"a {type(value).__name__}"]


def single(value: Any) -> Any:
    """The Python number in an array of one item, or in anything that `float` takes."""
    if type(value).__module__.startswith("numpy.ma") and value.mask.any():
        return float("nan")  # item() would give 0
    item = value.item() if hasattr(value, "item") else value
    return float(value) if type(item) is type(value) else item


def describe(error: BaseException) -> str:
    """Print the user's part of the traceback to the log, and return its last line."""
    if isinstance(error, MistakeError):
        return str(error)
    report = traceback.TracebackException.from_exception(error)
    frames = [f for f in report.stack if f.filename != __file__ and "importlib" not in f.filename]
    report.stack = traceback.StackSummary.from_list(frames)
    os.write(2, "".join(report.format()).encode(errors="replace"))
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = str(error).strip().partition("\n")[0][:500]
    sought = error.filename if isinstance(error, FileNotFoundError) else None
    if sought and os.path.exists(Path(os.getenv("CTD_STUDY_DIR", ""), str(sought))):  # noqa: PTH110
        place += "; each attempt runs in a new folder, so list it under `files`"
    return f"{type(error).__name__}{': ' if text else ''}{text}{place}"


def flush() -> None:
    """Write out all that has been printed."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    with contextlib.suppress(ImportError):
        import ctypes

        ctypes.CDLL(None).fflush(None)  # what compiled code has printed


def enter(folder: Path, request: dict[str, Any]) -> None:
    """Send the output to an attempt's logs, and take on its folder and environment."""
    for stream, name in ((1, "stdout.log"), (2, "stderr.log")):
        log = os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        os.dup2(log, stream)
        os.close(log)
    os.chdir(request["cwd"])
    os.environ.update(request.get("env", {}))


def end_pools() -> bool:
    """End the workers that libraries keep between calls, and return whether all are gone.

    They would keep this attempt's folder, environment and logs. joblib and the fork server of
    `multiprocessing` start again when they are needed. A pool that the function holds does not.
    """
    if "multiprocessing" not in sys.modules:
        return True
    try:
        loky = sys.modules.get("joblib.externals.loky.reusable_executor")
        if loky and loky._executor:
            loky._executor.shutdown(wait=True, kill_workers=True)
        children = sys.modules["multiprocessing"].active_children()
        server = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
        if server and server._forkserver_pid:
            if children:  # it ends only after them
                return False
            server._stop()
        return all("Manager" in child.name for child in children)  # a manager only holds data
    except Exception:  # the names are private, and a new process serves as well
        return False


def main() -> None:
    """Answer requests until the channel ends."""
    channel, host = int(sys.argv.pop()), os.getpid()
    os.set_inheritable(channel, False)
    sys.dont_write_bytecode = True  # no __pycache__ appears in the user's folder
    # The C stack, which Python 3.14 adds, would push the user's own lines out of the error.
    options: dict[str, Any] = {"c_stack": False} if sys.version_info >= (3, 14) else {}
    faulthandler.enable(**options)
    sys.path[:] = [it for it in sys.path if Path(it).resolve() != Path(__file__).resolve().parent]
    function, opened = None, OpenedFiles(os.environ["CTD_STUDY_DIR"])
    sys.addaudithook(opened)
    for line in os.fdopen(channel, "rb"):
        folder = Path(os.fsdecode(line[:-1]))
        opened.own = str(folder)
        request = json.loads((folder / "request.json").read_bytes())
        enter(folder, request)
        reply: dict[str, Any] = {}
        is_call = function is not None
        try:
            if function is None:
                function = load(request)
            else:
                reply["result"] = plain(function(request["point"]), request.get("curves", ()))
        except BaseException as error:  # sys.exit() in a wrapped script is a failure too
            reply["error"] = describe(error)
            if isinstance(error, MistakeError):
                reply["misspelt"] = error.misspelt
        flush()
        if os.getpid() != host:  # the function forked, and its child came back here
            os._exit(0)
        reply["has_pool"] = not end_pools() and is_call
        reply.update(read=sorted(opened.read), written=sorted(opened.written))
        opened.read.clear()
        (folder / "reply.json").write_text(json.dumps(reply))
        os.write(channel, b".")


if __name__ == "__main__":
    main()
