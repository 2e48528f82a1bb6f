"""Import paths and names of earlier releases, for `ctd_names.moved`. Nothing here uses them."""

from importlib import import_module
from operator import attrgetter
from typing import Any, TypeVar

T = TypeVar("T")

_COMPARED = ("ehvi", "jes", "mobo_osd", "morbo", "parego", "psl", "qpots", "sobol", "ts_tch")
_STAGES = ("hypervolume", "optimism", "pieces", "scalarised", "shortlist", "smooth", "switches")
# Each released module, and the modules that hold its contents today.
_MOVED: dict[str, tuple[str, ...]] = {
    "acquisition.terms": ("acquisition.normal", "acquisition.protocol"),
    "belief": ("methods.context", "methods.modelling"),
    "budget": ("data.budget",),
    "checks": ("problem.checks",),
    "evidence": ("data.training",),
    "expressions": ("problem.expressions",),
    "gest": ("integrations.gest",),
    "insight": ("analysis.predictions",),
    "limits": ("problem.limits",),
    "method": ("methods.protocol", "methods.registry", "data.state"),
    "notes": ("analysis.notes",),
    "pareto": ("data.pareto",),
    "space": ("problem.space",),
    "space.cube": ("problem.space",),
    "space.design": ("problem.design",),
    "space.forms": ("problem.forms",),
    "space.sampling": ("problem.sampling", "problem.projection"),
    "space.variables": ("problem.variables",),
    "spec": ("problem.spec",),
    "stages": ("methods.stages.protocol",),
    "stages.framework": ("methods.framework",),
    "surrogate.botorch": ("surrogate.protocol",),
    "surrogate.paths": ("acquisition.paths",),
    "surrogate.posterior": ("surrogate.protocol",),
    "trial": ("data.trial",),
    **{f"methods.{name}": (f"methods.compared.{name}",) for name in _COMPARED},
    **{f"stages.{name}": (f"methods.stages.{name}",) for name in _STAGES},
}
MODULES: dict[str, str | tuple[str, ...]] = {
    f"ctd.{old}": tuple(f"ctd.{home}" for home in homes) for old, homes in _MOVED.items()
}
NAMES = {
    "ctd.data.state:Memory": "ctd.data.state:SearchState",
    "ctd.data.training:Evidence": "ctd.data.training:TrainingData",
    "ctd.analysis.predictions:Insight": "ctd.analysis.predictions:Predictor",
    "ctd.methods.context:Belief": "ctd.methods.context:Context",
    "ctd.methods.stages.shortlist:doubt": "ctd.methods.stages.shortlist:risk",
    "ctd.stages.scalarised:spans": "ctd.compat:spans",
    "ctd.surrogate.botorch:BoTorchModel": "ctd.compat:BoTorchModel",
    "ctd.surrogate.paths:Paths": "ctd.compat:Paths",
}
DOCUMENTED: set[str] = set()
_FITS = {"objectives": "objectives", "limits": "constraints", "crashes": "crashes"}


class Paths:
    """s drawn functions, each evaluated at its own points (s, q, d)."""

    def __init__(self, paths: list[Any]) -> None:
        self._paths = paths

    @classmethod
    def draw(cls, posterior: Any, count: int, rng: Any) -> "Paths":
        return cls(import_module("ctd.acquisition.paths").draw_paths(posterior, count, rng))

    def __call__(self, z: Any) -> Any:
        values = [path(own) for path, own in zip(self._paths, z, strict=True)]
        return import_module("numpy").array(values)


def BoTorchModel(posterior: Any, *, negate: bool = False) -> Any:
    return posterior.to_botorch(0 * posterior.scale + (-1.0 if negate else 1.0))


def _best(context: Any, terms: Any, anchors: Any, rng: Any) -> Any:
    parts = import_module("ctd.acquisition.protocol")
    return context.maximise(parts.Sum(tuple(parts.Scored(*term) for term in terms)), anchors, rng)


def _function(home: str, name: str) -> Any:
    return lambda *arguments: getattr(import_module(f"ctd.{home}"), name)(*arguments)


spans = attrgetter("spans")
_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "TrainingData": {"running": property(attrgetter("pending"))},
    "Modelling": {"believe": property(attrgetter("context"))},
    "Context": {
        "evidence": property(attrgetter("data")),
        "fitted": property(attrgetter("models.objectives")),
        "limits": property(attrgetter("models.constraints")),
        "crashes": property(attrgetter("models.crashes")),
        "settled": property(attrgetter("without_pending")),
        "best": _best,
        "outlook": _function("methods.scoring", "baseline"),
        "toward_feasibility": _function("methods.stages.feasibility", "most_likely_feasible"),
    },
    "FastPosterior": {"expecting": property(attrgetter("with_pending"))},
}


def with_released_names(kind: type[T]) -> type[T]:
    for name, attribute in _ATTRIBUTES[kind.__name__].items():
        setattr(kind, name, attribute)
    return kind


def upgraded_memory(memory: dict[str, Any]) -> dict[str, Any]:
    """The first release kept each model's last fit beside the method's own entries."""
    if "model_fits" not in memory:
        memory["model_fits"] = {
            new: memory.pop(old)
            for old, new in _FITS.items()
            if isinstance(memory.get(old), dict) and "refitted" in memory[old]
        }
    return memory
