"""From the `outputs` key to the reader of a command's results."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from evaluators.outcome import Failure
from evaluators.readers import (
    STREAMS,
    JsonFile,
    JsonKey,
    Misfit,
    Pattern,
    Place,
    Reader,
    Section,
    Selection,
    Sources,
    TableColumn,
    TableFile,
    Wanted,
)
from evaluators.readers.curve import Curve, read_curve
from evaluators.readers.tables.layout import Key
from orchestrator.study import files
from orchestrator.study.blocks.outputs import ColumnKeys, MeasuredBlock, OutputBlock
from orchestrator.study.errors import Mistake, Where, did_you_mean

OUTPUTS: Where = ("evaluator", "outputs")


def reader(
    form: str | Mapping[str, OutputBlock] | None, wanted: Wanted, home: Path, steps: Collection[str]
) -> Reader:
    """The reader for `outputs`. `steps` are the names of the steps, whose logs it may read."""
    if form is None:
        return JsonFile()
    if isinstance(form, str):
        return JsonFile(form)
    for name in (*wanted.objectives, *wanted.constrained):
        if name not in form:
            role = f"the objective {name!r}"
            if name not in wanted.objectives:
                role = f"{name!r}, which a constraint or a derived value names, is no variable and"
            hint = did_you_mean(name, [str(other) for other in form if other not in wanted])
            raise Mistake(OUTPUTS, f"{role} has no entry here{hint}")
    return Sources({name: _place(name, place, home, steps) for name, place in form.items()})


def _place(name: str, block: OutputBlock, home: Path, steps: Collection[str]) -> Place:
    where = (*OUTPUTS, name)
    file = _file(block, steps, where)
    selection = Selection(block.match, block.reduce, block.last)
    if block.against is not None:
        measured = _measured(block.against, block, home, (*where, "against"))
        return Misfit(block.x, block.column, measured, _table(block, file))
    if block.column is not None:
        return TableColumn(block.column, _table(block, file), selection)
    if block.pattern is None:
        return JsonKey(block.key or name, file, selection if block.selects else None)
    return Pattern(block.pattern, file, _section(block), selection)


def _section(block: ColumnKeys) -> Section:
    return Section(block.after, block.before)


def _table(block: ColumnKeys, file: str) -> TableFile:
    return TableFile(file, _section(block), block.encoding, block.decimal)


def _file(block: OutputBlock, steps: Collection[str], where: Where) -> str:
    file = block.file
    step = block.step or (file.partition(":")[2] if file.partition(":")[0] in STREAMS else "")
    if block.step and file not in STREAMS:
        raise Mistake(
            (*where, "step"), "the steps share their files; `step` is for what one prints"
        )
    if step and step not in steps:
        raise Mistake((*where, "step"), f"there is no step {step!r}{did_you_mean(step, steps)}")
    return f"{file}:{block.step}" if block.step else file


def _measured(measured: MeasuredBlock, block: OutputBlock, home: Path, where: Where) -> Curve:
    """The measured curve. Its columns are named as the solver's, unless it is a bare pair."""
    name = files.find(home, measured.file, where)
    path, table = files.resolved(home, name), _table(measured, name)
    x, y = measured.x or block.x, measured.column or block.column
    try:
        if not (measured.x or measured.column) and _is_bare_pair(path, table, x, y):
            x, y = 1, 2
        return read_curve(path, table, x, y)
    except OSError as error:
        raise Mistake(where, f"{name} cannot be read: {error.strerror}") from None
    except Failure as failure:
        hint = f" To name its columns, write `against: {{file: {name}, x: ..., column: ...}}`."
        about_columns = re.search("no column|in column", str(failure))
        message = f"{str(failure).rstrip('?')}.{hint}" if about_columns else str(failure)
        raise Mistake(where, message) from None


def _is_bare_pair(path: Path, table: TableFile, x: Key, y: Key) -> bool:
    if {x, y} == {1, 2}:
        return False
    try:
        with table.open(lambda _: path, 1, 2) as opened:
            by_number = isinstance(x, int) and isinstance(y, int)
            return opened.layout.width == 2 and (by_number or opened.layout.first.line == 1)
    except Failure:
        return False
