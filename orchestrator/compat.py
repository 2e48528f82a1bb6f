"""Import paths and names of earlier releases, for `ctd_names.moved`. Nothing here uses them."""

MODULES: dict[str, str | tuple[str, ...]] = {
    "orchestrator.history": "orchestrator.journal",
    "orchestrator.tracking": "orchestrator.views.mlflow",
    "orchestrator.journal.follower": "orchestrator.journal.ledger",
    "orchestrator.journal.locks": "orchestrator.file_systems",
    "orchestrator.journal.mixing": "orchestrator.journal.versions",
    "orchestrator.journal.records": ("orchestrator.journal.file", "orchestrator.journal.upgrade"),
    "orchestrator.journal.requests": ("orchestrator.journal.folder",),
    "orchestrator.journal.values": ("orchestrator.journal.history",),
    "orchestrator.runtime.adoption": "orchestrator.runtime.retries",
    "orchestrator.runtime.amendments": "orchestrator.runtime.amend",
    "orchestrator.runtime.attempts": (
        "orchestrator.runtime.retries",
        "orchestrator.runtime.stopping",
    ),
    "orchestrator.runtime.changes": "orchestrator.runtime.resume",
    "orchestrator.runtime.edits": "orchestrator.runtime.resume",
    "orchestrator.runtime.endings": "orchestrator.runtime.stopping",
    "orchestrator.runtime.importing": "orchestrator.runtime.resume",
    "orchestrator.runtime.jobs": "orchestrator.runtime.executor",
    "orchestrator.runtime.leftovers": "orchestrator.runtime.spool",
    "orchestrator.runtime.released_results": ("orchestrator.journal.upgrade",),
    "orchestrator.runtime.rules": "orchestrator.runtime.stopping",
    "orchestrator.views.atomic": ("orchestrator.file_systems",),
    "orchestrator.views.wording": "orchestrator.wording",
}
NAMES: dict[str, str] = {
    "orchestrator.runtime:run_in_process": "orchestrator.executors.in_process:run_in_process",
    "orchestrator.journal.requests:post": "orchestrator.journal.folder:post_request",
    "orchestrator.journal.requests:waiting": "orchestrator.journal.folder:waiting_requests",
    "orchestrator.journal.values:EndState": "orchestrator.journal.events:EndState",
    "orchestrator.journal.values:LATER_KEYS": "orchestrator.journal.upgrade:LATER_KEYS",
    "orchestrator.journal.versions:is_recorded": "orchestrator.journal.upgrade:has_digests",
    "orchestrator.journal.versions:mixing_warning": "orchestrator.journal.versions:version_warning",
    "orchestrator.runtime.attempts:storable": "orchestrator.journal.file:plain",
    "orchestrator.runtime.stopping:Rules": "orchestrator.runtime.stopping:LoopConfig",
}
DOCUMENTED: set[str] = set()
