"""From the `outputs` key to the reader of a command's results."""

import pickle
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ctd._names.plugins import PluginError
from ctd.data.curve import MAX_POINTS
from ctd.data.curve import Curve as PackedCurve
from evaluators.files import digest
from evaluators.outcome import Failure
from evaluators.pickling import Pickled, pack
from evaluators.readers import (
    STREAMS,
    JsonFile,
    JsonKey,
    Misfit,
    Pattern,
    Place,
    Reader,
    RowFormula,
    Section,
    Selection,
    Sources,
    TableColumn,
    TableFile,
)
from evaluators.readers.arrays import missing_library
from evaluators.readers.curve import Curve, read_curve
from evaluators.readers.encoding import decode
from evaluators.readers.plugin import READERS, PluginPlace
from evaluators.readers.tables.constants import Constant
from evaluators.readers.tables.layout import Key, Numbered
from orchestrator.study import files, user_code, version
from orchestrator.study.blocks.outputs import ColumnKeys, MeasuredBlock, OutputBlock
from orchestrator.study.errors import Mistake, Where, did_you_mean
from orchestrator.study.simulator.config import Context

OUTPUTS: Where = ("evaluator", "outputs")


def reader(context: Context, steps: Collection[str]) -> Reader:
    """The reader for `outputs`. `steps` are the names of the steps, whose logs it may read."""
    form, wanted = context.block.outputs, context.wanted
    if form is None:
        return JsonFile()
    if isinstance(form, str):
        return JsonFile(form)
    for name in (*wanted.objectives, *wanted.constrained, *wanted.displayed, *wanted.curves):
        if name not in form:
            role = f"the objective {name!r}"
            if name not in wanted.objectives:
                role = f"{name!r}, which a constraint or a derived value names, is no variable and"
            hint = did_you_mean(name, [str(other) for other in form if other not in wanted])
            raise Mistake(OUTPUTS, f"{role} has no entry here{hint}")
    return Sources({name: _place(name, place, context, steps) for name, place in form.items()})


def _place(name: str, block: OutputBlock, context: Context, steps: Collection[str]) -> Place:
    where, home = (*OUTPUTS, name), context.home
    file = _file(block, steps, where)
    selection = Selection(block.match, block.reduce, block.last, block.count)
    if block.against is not None:
        return _misfit(block.against, block, _table(block, file), home, (*where, "against"))
    if is_curve := name in context.wanted.curves:
        if block.match or block.reduce:
            raise Mistake(
                where, f"rms({name}) needs all its values, so give no `match` or `reduce`"
            )
        selection = replace(selection, reduce="all")
    if block.column is not None:
        return TableColumn(block.column, _table(block, file), selection)
    if block.formula is not None:
        formula = _formula(block.formula, (*where, "formula"))
        return TableColumn(formula, _table(block, file), selection)
    if block.pattern is not None:
        return Pattern(block.pattern, file, _section(block), selection, block.pick)
    chosen = selection if block.selects or is_curve else None
    if block.reader is not None:
        return PluginPlace(
            _function(block.reader, context, (*where, "reader")), file, chosen, block.pick, home
        )
    if context.verify and (missing := missing_library(file)):
        raise Mistake((*where, "file"), missing)
    return JsonKey(block.key or name, file, chosen, block.pick)


def _formula(text: str, where: Where) -> RowFormula:
    """The evaluators cannot read a formula, so they are given the function that computes it."""
    from ctd.problem.expressions import arithmetic, parse_formula

    try:
        tree = parse_formula(text, known=re.findall(r"[^\W\d]\w*", text))  # any word may be a title
        arithmetic.value(tree, dict.fromkeys(tree.names, 1.0))
    except ValueError as error:
        raise Mistake(where, str(error)) from None
    if not tree.names:
        raise Mistake(where, "it names no column; write a title, or c3 for the third column")

    def column(name: str) -> Key:
        if f"`{name}`" in text or not name.isidentifier():
            return name
        if not (alone := parse_formula(name)).names:
            return Constant.of(name, float(arithmetic.value(alone, {})))
        return Numbered(name[1:]) if re.fullmatch(r"c[1-9][0-9]*", name) else name

    return RowFormula({name: column(name) for name in tree.names}, partial(arithmetic.value, tree))


def reader_code(reader: Reader, home: Path) -> tuple[dict[str, str], list[Path]]:
    """For readers of the user's own: their part in the version, and the files that they need."""
    digests, sources = {}, list[Path]()
    for name, place in reader.places.items() if isinstance(reader, Sources) else ():
        if isinstance(place, PluginPlace) and isinstance(place.target, str):
            found = version.file_digests(home, user_code.code_of(place.target, home))
            digests[f"measured {name}"] = digest(repr(found).encode())
            sources += user_code.parse(place.target, home, OUTPUTS)[1]
        elif isinstance(place, PluginPlace) and isinstance(place.target, Pickled):
            digests[f"measured {name}"] = version.of_callable(place.target.load())
    return digests, sources


def _function(form: Any, context: Context, where: Where) -> str | Pickled:
    try:
        if callable(form):
            return pack(form)
        reference = user_code.parse(READERS.reference(str(form)), context.home, where)[0]
    except PluginError as error:
        raise Mistake(where, str(error)) from None
    except (pickle.PicklingError, TypeError) as error:
        raise Mistake(where, f"it cannot be sent to a worker: {error}") from None
    if context.verify and not callable(user_code.load(reference, context.home, where)):
        raise Mistake(where, f"{reference} is not a function")
    return reference


def _section(block: ColumnKeys) -> Section:
    return Section(block.after, block.before, block.section)


def _table(block: ColumnKeys, file: str) -> TableFile:
    pick = block.pick if isinstance(block, OutputBlock) else None
    return TableFile(file, _section(block), block.encoding, block.decimal, pick)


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


def _misfit(
    against: MeasuredBlock, block: OutputBlock, table: TableFile, home: Path, where: Where
) -> Misfit:
    points = _measured(against, block, home, where)
    if isinstance(against.error, float):
        points = tuple((*point, against.error) for point in points)
    if bad := [point for point in points if point[2:] and point[2] <= 0]:
        message = f"an error must be above 0, and is {bad[0][2]:g} at x = {bad[0][0]:g}"
        raise Mistake((*where, "error"), message)
    errors = tuple(error for point in points for error in point[2:])
    measured = tuple(point[:2] for point in points)
    return Misfit(block.x, block.column, measured, table, errors, len(points) <= MAX_POINTS)


def measurements(reader: Reader) -> dict[str, dict[str, str]]:
    """For the journal: each measured curve whose residuals are kept, by its output's name."""
    found = {}
    for name, place in reader.places.items() if isinstance(reader, Sources) else ():
        if isinstance(place, Misfit) and place.keeps_residuals:
            x, y = zip(*place.measured, strict=True)
            columns = {"x": x, "y": y, "errors": place.errors or [1.0] * len(x)}
            found[name] = {key: PackedCurve.of(name, it).text for key, it in columns.items()}
            found[name] |= {"x_title": _title(place.x), "y_title": _title(place.y)}
    return found


def too_long(reader: Reader) -> list[str]:
    """A warning for each measured curve that has too many points for a model of its residuals."""
    return [
        f"The measured curve of {name!r} has {len(place.measured)} points, so the search sees only "
        f"its misfit. With at most {MAX_POINTS}, it needs far fewer simulations."
        for name, place in (reader.places.items() if isinstance(reader, Sources) else ())
        if isinstance(place, Misfit) and not place.keeps_residuals
    ]


def _title(column: Key) -> str:
    return f"column {column}" if isinstance(column, int) else str(column)


def _measured(measured: MeasuredBlock, block: OutputBlock, home: Path, where: Where) -> Curve:
    """The measured curve. Its columns are named as the solver's, unless it is a bare pair."""
    name = files.find(home, measured.file, where)
    path, table = files.resolved(home, name), _table(measured, name)
    x, y = measured.x or block.x, measured.column or block.column
    try:
        if not (measured.x or measured.column) and _is_bare_pair(path, table, x, y):
            x, y = 1, 2
        errors = [measured.error] if isinstance(measured.error, str) else []
        return read_curve(path, table, x, y, *errors)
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

    def count(key: Key) -> float | None:
        try:
            return float(TableColumn(key, table, Selection(reduce="count")).find(lambda _: path))
        except Failure:
            return None

    has_titles = count(1) != sum(
        1 for line in decode(path.read_bytes()).split("\n") if line.strip()
    )
    by_number = isinstance(x, int) and isinstance(y, int)
    return bool(count(2)) and not count(3) and (by_number or not has_titles)
