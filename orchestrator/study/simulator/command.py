"""From `command` or `steps` to an evaluator that runs programs."""

import re
from dataclasses import replace
from pathlib import Path, PurePath

from evaluators.attempt.watch import StopRule
from evaluators.command import CommandEvaluator
from evaluators.config import Criteria, Step, placed_name
from evaluators.readers import STREAMS, Reader, Selection, Sources
from orchestrator.study import files, version
from orchestrator.study.blocks.command import CriteriaKeys
from orchestrator.study.blocks.evaluator import EvaluatorBlock
from orchestrator.study.errors import Mistake, Where, did_you_mean
from orchestrator.study.simulator import outputs, programs
from orchestrator.study.simulator.config import AT, Context, Placed, Simulator
from orchestrator.study.simulator.scheduler import mpi_warnings
from orchestrator.study.simulator.templates import behind


def build_command(context: Context) -> Simulator:
    """The simulator of a command. With `verify`, its programs are looked up."""
    block, home, spec, example = context.block, context.home, context.spec, context.example
    steps = _steps(block)
    names = [step.name for step in steps.values()]
    reader = outputs.reader(context, names)
    digests, sources = outputs.reader_code(reader, home)
    placed = context.placed()
    made = _made_by_earlier_steps(steps, home, placed)
    for where, step in steps.items():
        steps[where], placed = _with_own_files(step, where, home, placed, made[where])
    texts: dict[Where, str] = {
        (*where, "command", at): argument
        for where, step in steps.items()
        for at, argument in enumerate(step.command)
    }
    in_place = version.scripts_in_place(steps.values(), programs.SCRIPT_SUFFIXES)
    built = context.configure(placed, code=in_place, sources=sources, texts=texts)
    warnings = mpi_warnings(block, (step.command for step in steps.values()))
    for where, step in steps.items():
        if context.verify and not block.setup and step.command[0] not in made[where]:
            env = built.config.environment(example, built.folder, 0)
            programs.check_program(step.command[0], home, placed, env, (*where, "command"))
        warnings += programs.warnings(step.command, home, placed, reader.files)
    # A density, say, may be there for a formula alone.
    used = behind(spec, {*built.filled.used, *spec.scope.formulas})
    is_named = "ctd" in used  # as in `ctd.case`, which may be all that a deck needs
    used = {*used, *(name for it in context.cases.values() for name in it if is_named)}
    if "point" not in used and (unused := [name for name in example if name not in used]):
        warnings.append(
            f"No argument, template or env uses {', '.join(map(repr, unused))}, so the command "
            "never sees it."
        )
    warnings += outputs.too_long(reader)
    required, stop = _required(block), _stop_rule(context, reader)
    warnings += _unsettled(stop, reader) if len(steps) > 1 else []
    evaluator = CommandEvaluator(
        (*steps.values(),), built.config, reader, fail_unless=required, stop=stop
    )
    description = {"command": list(block.command)} if block.command else {}
    return built.simulator(
        evaluator, description, version.of_measurements(reader) | digests, warnings
    )


def _stop_rule(context: Context, reader: Reader) -> StopRule | None:
    block, where = context.block, (*AT, "stop_if")
    if not (block.stop_if or block.watch):
        return None
    rule = StopRule(every=block.watch) if block.watch else StopRule()
    if not block.stop_if:
        return rule
    condition = context.spec.early_condition(block.stop_if, where)
    if not condition.outputs:
        raise Mistake(where, "it names no output; a condition on variables is a constraint")
    for name in condition.outputs:
        if isinstance(reader, Sources) and name not in reader.places:
            hint = did_you_mean(name, reader.places)
            raise Mistake(where, f"{name!r} is no variable, and has no entry in `outputs`{hint}")
    return replace(rule, holds=condition)


def _unsettled(stop: StopRule | None, reader: Reader) -> list[str]:
    """A warning for each output of `stop_if` that any step may print, and so is never final."""
    places = reader.places if isinstance(reader, Sources) else {}
    return [
        f"Any step may print {name!r} again, so its value in a stopped design teaches the search "
        "nothing. If one step prints it, name that with `step`."
        for name in getattr(stop and stop.holds, "outputs", ())
        if (place := places.get(name)) and place.file in STREAMS
        if getattr(place, "selection", None) in (None, Selection())
    ]


def _steps(block: EvaluatorBlock) -> dict[Where, Step]:
    """Each step by the entry that states it. A lone `command` is one step with no name."""
    if block.command:
        return {AT: Step(block.command, "", block.stdin, None, **_criteria(block))}
    steps: dict[Where, Step] = {}
    for at, step in enumerate(block.steps or ()):
        where = (*AT, "steps", at)
        name = _name(step.name, step.command[0], [it.name for it in steps.values()], where)
        steps[where] = Step(
            step.command,
            name,
            step.stdin,
            step.timeout,
            **_criteria(block, step),
            fail_unless=_required(step),
        )
    return steps


def _required(block: CriteriaKeys) -> Criteria:
    return Criteria((), given.pattern, given.file) if (given := block.fail_unless) else Criteria()


def _criteria(*blocks: CriteriaKeys) -> dict[str, Criteria]:
    found = dict.fromkeys(("wait_if", "fail_if"), Criteria())
    for key in found:
        for given in filter(None, (getattr(block, key) for block in blocks)):
            found[key] |= Criteria(given.exit, given.pattern, given.file)
    return found


def _name(given: str | None, program: str, taken: list[str], where: Where) -> str:
    """A step's name. It names its logs too, on file systems that may ignore letter case."""
    used = {name.casefold() for name in taken}
    if given is None:
        name = re.sub(r"[^\w.-]", "", PurePath(program).name)[:40].lstrip(".") or "step"
        return f"{name}-{len(taken) + 1}" if name.casefold() in used else name
    if given.casefold() in used:
        raise Mistake((*where, "name"), f"two steps are called {given!r}")
    return given


def _made_by_earlier_steps(
    steps: dict[Where, Step], home: Path, placed: Placed
) -> dict[Where, set[str]]:
    """For each step, the absent files that it calls `./name`, or that an earlier step names."""
    made: dict[Where, set[str]] = {}
    earlier = ""
    for where, step in steps.items():
        words = {*step.command, *filter(None, [step.stdin])}
        made[where] = {
            word
            for word in words
            if earlier
            and (word.startswith("./") or word == step.stdin or ("." in word and word in earlier))
            and not (files.exists(home, word) or files.origin_of(home, placed, word))
        }
        earlier += " ".join(step.command)
    return made


def _with_own_files(
    step: Step, where: Where, home: Path, placed: Placed, made: set[str]
) -> tuple[Step, Placed]:
    """Add a step's standard input, scripts and their imports to the files that are copied."""
    if (stdin := step.stdin) and stdin not in made:
        if not files.origin_of(home, placed, stdin):
            stdin = files.find(home, stdin, (*where, "stdin"))
            placed = placed | {stdin: placed.get(stdin, (*where, "stdin"))}
        if not (files.origin_of(home, placed, placed_name(stdin)) or home).is_file():
            raise Mistake((*where, "stdin"), f"{stdin!r} is not a file")
    entry = (*where, "command")
    if interpreter := programs.interpreter(step.command[0], home):
        step = replace(step, command=(interpreter, *step.command[1:]))
    placed = (
        dict.fromkeys(programs.scripts(step.command, home, placed, entry, made), entry) | placed
    )
    placed = dict.fromkeys(programs.imports(step.command, home, placed), entry) | placed
    return replace(step, stdin=stdin and placed_name(stdin)), placed
