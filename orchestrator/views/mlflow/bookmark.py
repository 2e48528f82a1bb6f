"""`mlflow.json`: where MLflow's copy of a run is, for commands that do not import MLflow."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from orchestrator.file_systems import replace_file

FILE = "mlflow.json"


@dataclass(frozen=True)
class Bookmark:
    """The MLflow run of a run folder, and how many steps it is known to hold."""

    tracking_uri: str | None  # without secrets; None for the folder's own database
    experiment: str
    experiment_id: str
    run_id: str
    steps: int

    @classmethod
    def read(cls, folder: Path) -> "Bookmark | None":
        """Return the folder's bookmark, or None if it has no readable one."""
        try:
            return cls(**json.loads((folder / FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, folder: Path) -> None:
        replace_file(folder / FILE, json.dumps(asdict(self), indent=2) + "\n")

    def charts(self, server: str) -> str:
        """The address of the run's charts. Without `workflowType` the UI opens on GenAI."""
        return (
            f"{server.rstrip('/')}/#/experiments/{self.experiment_id}/runs/{self.run_id}"
            "/model-metrics?workflowType=machine_learning"
        )


def comparison(server: str, runs: Sequence[Bookmark]) -> str:
    """Return the address of the charts that have a line for each run of their experiment."""
    query = "compareRunsMode=CHART&workflowType=machine_learning"
    return f"{server}/#/experiments/{runs[0].experiment_id}/runs?{query}"
