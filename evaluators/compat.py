"""Import paths and names of earlier releases, for `ctd._names.moved`. Nothing here uses them."""

MODULES: dict[str, str | tuple[str, ...]] = {
    "evaluators.diagnosis": "evaluators.attempt.diagnosis",
    "evaluators.fields": "evaluators.templates.fields",
    "evaluators.kept": "evaluators.attempt.kept",
    "evaluators.setting": ("evaluators.config",),
    "evaluators.spool.workplace": ("evaluators.spool.checkpoints",),
    "evaluators.steps": ("evaluators.config",),
    "evaluators.versions": "evaluators.files",
    "evaluators.workspace": ("evaluators.attempt.outputs",),
    "evaluators.outputs": "evaluators.readers",
    "evaluators.spelling": "ctd._names.spelling",
}
NAMES: dict[str, str] = {
    "evaluators.readers.tables.header:Wish": "evaluators.readers.tables.header:ColumnSpec",
    "evaluators.readers.text:decode": "evaluators.readers.encoding:decode",
    **{
        f"evaluators.attempt:{name}": f"evaluators.attempt.folder:{name}"
        for name in ("AttemptFolder", "ERROR_LINES", "MAX_KEPT_FILES", "MOST_CLUES")
    },
    **{
        f"evaluators.attempt:{name}": f"evaluators.attempt.logs:{name}"
        for name in ("LOG_HEAD", "LOG_TAIL", "is_cut")
    },
    "evaluators.command:CommandEvaluator.config": "evaluators.compat:pickled_config",
    "evaluators.command:CommandEvaluator.setting": "config",
    "evaluators.function:FunctionEvaluator.setting": "config",
    "evaluators.problems.problem:Problem.bounds": "ranges",
    "evaluators.process.memory:Hog": "evaluators.process.memory:Usage",
    "evaluators.process.memory:hog": "evaluators.process.memory:exhausting",
    "evaluators.setting:Setting": "evaluators.config:EvaluatorConfig",
    "evaluators.spool.workplace:Workplace": "evaluators.spool.checkpoints:DurableFolder",
    "evaluators.steps:Signs": "evaluators.config:Criteria",
    **{
        f"evaluators.table:{name}": f"orchestrator.study.simulator.table_model:{name}"
        for name in ("fit_table", "MAX_ROWS", "MIN_ROWS", "PRIOR_SD", "TUNING_ROWS")
    },
    "evaluators.workspace:Workspace": "evaluators.attempt.outputs:OutputFiles",
}
DOCUMENTED: set[str] = {"evaluators.command:CommandEvaluator.config"}

# The evaluator in a job that 0.2.0 queued has its config under the field's old name.
pickled_config = property(lambda evaluator: vars(evaluator)["setting"])
