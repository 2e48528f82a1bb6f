"""Reads an output from given files as a study would, through a command that copies them in."""

import threading

from orchestrator import Study


def attempt(folder, evaluator, *, x=2.5, outputs=("f",), **keys):
    """The outcome of one evaluation by a study with this `evaluator` block."""
    objectives = dict.fromkeys(outputs, "minimize")
    study = Study(
        variables={"x": (-5, 5)}, objectives=objectives, evaluator=evaluator, folder=folder, **keys
    )
    built = study.build_evaluator()
    try:
        return built.evaluate({"x": x}, source=study.folder, seed=0, cancel=threading.Event())
    finally:
        built.close()


def read(folder, files=None, **place):
    """The outcome of reading the output `f` from the `files`, or from those in `folder/made`."""
    for name, content in (files or {}).items():
        (path := folder / "made" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    command = ["cp", "-r", f"{folder}/made/.", "."]
    return attempt(folder, {"command": command, "outputs": {"f": place}})
