"""A run's model as an MLflow pyfunc model, which carries the code that it needs."""

import json
import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import ctd
from evaluators.pickling import pack
from orchestrator.offline import keep_mlflow_offline
from orchestrator.views.scoreboard import Scoreboard

_PACKAGES = ("mlflow", "numpy", "scipy", "pandas", "moocore", "threadpoolctl")
_FOR_BOTORCH = ("torch", "gpytorch", "botorch", "cloudpickle")


def save_model(board: Scoreboard, folder: Path, *, check: bool = True) -> None:
    """Write the model into a new folder. With `check`, raises ValueError if it cannot be fitted."""
    optimizer = board.optimizer
    if board.model_warning:
        raise ValueError(board.model_warning)
    if check:
        optimizer.predict([])
    state = optimizer.state()
    state["arguments"]["method"], state["memory"] = "sobol", {}  # predictions need no method
    own = pack(optimizer.model).content.hex() if callable(optimizer.model) else None
    packages = (*_PACKAGES, *(_FOR_BOTORCH if optimizer.model else ()))
    keep_mlflow_offline()
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "results.json")
        data.write_text(json.dumps({"state": state, "own_model": own}))
        ignored = shutil.ignore_patterns("__pycache__")
        code = shutil.copytree(ctd.__path__[0], Path(scratch, "ctd"), ignore=ignored)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module="ctd.integrations.pyfunc",
            data_path=str(data),
            code_paths=[str(code)],
            pip_requirements=[f"{it}=={metadata.version(it).partition('+')[0]}" for it in packages],
            metadata={"study": board.name, "variables": list(board.spec.variable_names)},
        )
