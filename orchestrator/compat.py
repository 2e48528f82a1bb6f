"""Import paths and names of earlier releases, for `ctd_names.moved`. Nothing here uses them."""

MODULES: dict[str, str | tuple[str, ...]] = {
    "orchestrator.history": "orchestrator.journal",
    "orchestrator.tracking": "orchestrator.views.mlflow",
}
NAMES: dict[str, str] = {
    "orchestrator.runtime:run_in_process": "orchestrator.executors.in_process:run_in_process",
}
DOCUMENTED: set[str] = set()
