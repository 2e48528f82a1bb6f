"""The examples in docs/ and in the pages at the top of the project.

A block whose fence says `title="NAME"` is a file. Every other `python` block is run, and so is
every `ctd` line of an `sh` block, in the page's order, in a folder that holds examples/ and a
finished run of the quickstart as runs/i-beam. Commands that need a cluster, serve until Ctrl-C or
take hours are only parsed; cluster/two_hosts and the tests of each command run those.

All of it runs in this process, which imports each library once. A `ctd run` still starts its Ray,
but not the processes for MLflow and the report, whose failure could not change its exit status.
"""

import os
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import typer
from live_run import SIDECARS
from steering import ctd

from orchestrator.cli.app import build_app
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import load_study
from orchestrator.study.blocks.study import validated
from orchestrator.study.document import parse_document
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
ONLY_PARSED = {"ui", "cluster", "bench", "--address"}
COMMAND = typer.main.get_command(build_app())
# What the reference pages' fragments of a study leave out.
REST_OF_A_STUDY = {"evaluator": {"problem": "truss"}}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass
class Block:
    language: str
    title: str
    text: str

    def commands(self):
        """The arguments of each line that calls `ctd`."""
        lines = self.text.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        calls = [line for line in lines if re.match(r"(\S*/)?ctd ", line)]
        return [shlex.split(line, comments=True)[1:] for line in calls]


def blocks(page):
    return [Block(*found) for found in FENCE.findall(page.read_text())]


def steps(page):
    """What to do, in order: save a file, or give `ctd` some arguments."""
    found = []
    for block in blocks(page):
        if block.title:
            found.append(block)
        found += [words for words in block.commands() if not ONLY_PARSED & set(words)]
    return found


def program(page):
    """The page's Python, in which later blocks go on from earlier ones."""
    return "".join(it.text for it in blocks(page) if it.language == "python" and not it.title)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "examples", root / "examples", ignore=shutil.ignore_patterns("runs"))
    folder = root / "runs" / "i-beam"
    history = run_in_process(load_study(root / "examples/quickstart/study.yaml"), folder)
    write_tables(Scoreboard(history), folder)
    return root


@pytest.fixture
def as_a_reader(workspace, tmp_path, monkeypatch):
    """Work in a copy of the workspace, with the project's environment active."""
    shutil.copytree(workspace, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for sidecar in SIDECARS.values():
        monkeypatch.setattr(sidecar, mock.Mock())


@pytest.mark.usefixtures("as_a_reader")
@pytest.mark.parametrize(
    "page", [it for it in PAGES if steps(it) or program(it)], ids=lambda page: page.name
)
def test_its_examples_run(page):
    for step in steps(page):
        if isinstance(step, Block):
            Path(step.title).write_text(step.text)
            continue
        done = ctd(*step)
        assert done.exit_code == 0, f"ctd {shlex.join(step)}\n{done.output}"
        assert "Kept 0 of" not in done.stderr, f"ctd {shlex.join(step)} shows nothing"
    Path("page.py").write_text(program(page))
    runpy.run_path("page.py", run_name="__main__")


@each_page
def test_its_commands_parse(page):
    for words in (words for block in blocks(page) for words in block.commands()):
        command = COMMAND
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command, words = command.commands[words[0]], words[1:]
        if not {"--help", "--version"} & set(words):
            command.make_context("ctd", words)


@each_page
def test_its_studies_fit_the_schema(page):
    for block in blocks(page):
        if block.language == "yaml":
            validated(REST_OF_A_STUDY | parse_document(block.text, page).data)


@each_page
def test_its_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings
            ]


def test_the_version_is_the_changelogs_latest():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert re.search(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == version
