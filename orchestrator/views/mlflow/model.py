"""A run's model as an MLflow pyfunc model, which carries the code that it needs."""

import json
import pickletools
import shutil
import tempfile
import warnings
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import ctd
from ctd.analysis.predictions import predicted_names
from evaluators.pickling import pack
from orchestrator.offline import keep_mlflow_offline
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import front_table

if TYPE_CHECKING:
    from mlflow.models import ModelSignature

_PACKAGES = (
    "mlflow", "numpy", "scipy", "pandas", "moocore", "threadpoolctl", "torch", "gpytorch", "botorch"
)  # fmt: skip


def save_model(board: Scoreboard, folder: Path, *, check: bool = True) -> None:
    """Write the model into a new folder. With `check`, raises ValueError if it cannot be fitted."""
    optimizer = board.optimizer
    if board.model_warning:
        raise ValueError(board.model_warning)
    state = optimizer.state()
    state["arguments"]["method"], state["memory"] = "sobol", {}  # predictions need no method
    whole = [trial for trial in board.trials if board.is_whole(trial)]
    is_fitted = check or board.problem
    predicted = list(optimizer.predict([]) if is_fitted else predicted_names(board.spec, whole))
    own = pack(optimizer.model).content if callable(optimizer.model) else b""
    packages = dict.fromkeys([*_PACKAGES, *(["cloudpickle"] if own else ())])
    packages |= dict.fromkeys(_packages_in(own))
    keep_mlflow_offline()
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        # MLflow would try an example by loading the model, and so fit it once more.
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        data = Path(scratch, "results.json")
        data.write_text(json.dumps({"state": state, "own_model": own.hex() or None}))
        ignored = shutil.ignore_patterns("__pycache__")
        code = shutil.copytree(ctd.__path__[0], Path(scratch, "ctd"), ignore=ignored)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module="ctd.integrations.pyfunc",
            data_path=str(data),
            code_paths=[str(code)],
            signature=_signature(board, predicted),
            pip_requirements=[f"{it}=={metadata.version(it).partition('+')[0]}" for it in packages],
            metadata={"study": board.name, "variables": list(board.spec.variable_names)},
        )


def _signature(board: Scoreboard, predicted: list[str]) -> "ModelSignature":
    """The variables as inputs, and the columns of `Result.predict` as outputs.

    The inputs take any type, and the model checks them. MLflow would refuse a column of whole
    numbers as `double`, and its server would cut 2.5 to 2 as `long`.
    """
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema

    space, columns = board.spec.space, front_table(board, []).columns
    # MLflow drops other columns, and a table's own `cost` must not pass for a variable's `x/cost`.
    renamed = [name for name in board.spec.variable_names if f"x/{name}" in columns]
    required = {variable.name for variable in space.variables if variable.size > 1}
    required -= {*renamed, *(each.name for each in space.conditionals)}
    names = dict.fromkeys([*board.spec.variable_names, *(f"x/{name}" for name in renamed)])
    inputs = [ColSpec(AnyType(), name, required=name in required) for name in names]
    outputs = [ColSpec("double", kind + name) for kind in ("", "sd/") for name in predicted]
    return ModelSignature(Schema([*inputs]), Schema([*outputs]) if outputs else None)


def _packages_in(pickled: bytes) -> list[str]:
    """The installed packages that a pickle names, in the imports of its functions too.

    A word that only looks like a package's name adds a needless one, which does no harm.
    """
    if not pickled:
        return []
    words = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}
    modules = {word.partition(".")[0] for word in words} - {"ctd"}  # the model has its own copy
    providers = metadata.packages_distributions()
    return sorted({name.lower() for module in modules for name in providers.get(module, ())})
