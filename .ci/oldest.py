"""Prints a pip constraint for each lower bound in pyproject.toml: `oldest.py [PACKAGE ...]`.

The packages that are named get the version in constraints.txt instead.
"""

import re
import sys
import tomllib
from collections.abc import Collection
from pathlib import Path

ROOT = Path(__file__).parents[1]


def lowest(project: dict) -> set[tuple[str, str]]:
    """Each package with its lower bound. One that has two bounds makes pip refuse both."""
    groups = (project["dependencies"], *project["optional-dependencies"].values())
    found = (re.match(r"([\w.-]+).*>=([\w.]+)", it) for group in groups for it in group)
    return {(it[1].lower(), it[2]) for it in found if it}


def constraints(spared: Collection[str]) -> list[str]:
    """The lines of the constraints file."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tested = (ROOT / "constraints.txt").read_text().splitlines()
    oldest = [f"{name}=={version}" for name, version in lowest(project) if name not in spared]
    return sorted(oldest + [line for line in tested if line.partition("==")[0] in spared])


if __name__ == "__main__":
    print(*constraints(sys.argv[1:]), sep="\n")
