"""The examples in docs/ and in the pages at the top of the project.

A block whose fence says `title="NAME"` is a file. Every other `python` block is run, and so is
every `ctd` line of an `sh` block, in the page's order, in a folder that holds examples/ and a
finished run of the quickstart as runs/i-beam. Commands that need a cluster, serve until Ctrl-C or
take hours are only parsed; cluster/two_hosts and the tests of each command run those.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
import typer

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
    """What to do, in order: save a file, or run Python with some arguments."""
    found, program = [], ""
    for block in blocks(page):
        if block.title:
            found.append(block)
        elif block.language == "python":
            program += block.text  # later blocks go on from earlier ones
        runnable = (words for words in block.commands() if not ONLY_PARSED & set(words))
        found += [["-m", "orchestrator", *words] for words in runnable]
    return [*found, Block("python", "page.py", program), ["page.py"]] if program else found


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    root = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "examples", root / "examples", ignore=shutil.ignore_patterns("runs"))
    folder = root / "runs" / "i-beam"
    history = run_in_process(load_study(root / "examples/quickstart/study.yaml"), folder)
    write_tables(Scoreboard(history), folder)
    return root


@pytest.mark.parametrize("page", [it for it in PAGES if steps(it)], ids=lambda page: page.name)
def test_its_examples_run(page, workspace, tmp_path):
    shutil.copytree(workspace, tmp_path, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in steps(page):
        if isinstance(step, Block):
            (tmp_path / step.title).write_text(step.text)
            continue
        done = subprocess.run(
            [sys.executable, *step],
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{shlex.join(step)}\n{done.stdout}{done.stderr}"
        assert "Kept 0 of" not in done.stderr, f"{shlex.join(step)} shows nothing"


@each_page
def test_its_commands_parse(page):
    for words in (words for block in blocks(page) for words in block.commands()):
        command = typer.main.get_command(build_app())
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
