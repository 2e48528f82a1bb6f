"""Import paths and names of earlier releases, for `ctd._names.moved`. Nothing here uses them."""

from importlib import import_module
from operator import attrgetter
from typing import Any

_COMPARED = ("ehvi", "jes", "mobo_osd", "morbo", "parego", "psl", "qpots", "sobol", "ts_tch")
_STAGES = ("hypervolume", "optimism", "scalarised", "smooth", "switches")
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
    "limits": ("problem.sizes",),
    "method": ("methods.protocol", "methods.registry", "data.state"),
    "notes": ("analysis.notes",),
    "pareto": ("data.pareto", "problem.penalties"),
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
    "stages.pieces": ("methods.stages.named",),
    "trial": ("data.trial",),
    **{f"methods.{name}": (f"methods.compared.{name}",) for name in _COMPARED},
    **{f"stages.{name}": (f"methods.stages.{name}",) for name in _STAGES},
    "stages.shortlist": ("methods.stages.shortlist", "problem.sampling"),
}
MODULES: dict[str, str | tuple[str, ...]] = {
    f"ctd.{old}": tuple(f"ctd.{home}" for home in homes) for old, homes in _MOVED.items()
}
MODULES |= {
    "ctd_names": "ctd._names",
    "ctd.data.records": "ctd.data.store",
    "ctd.methods.stages.pieces": "ctd.methods.stages.named",
    "ctd.problem.limits": "ctd.problem.sizes",
    "ctd.surrogate.composed.pushes": "ctd.surrogate.composed.propagation",
}
NAMES = {
    "ctd.data.pareto:penalties": "ctd.problem.penalties:penalties",
    "ctd.evidence:Entry": "ctd.data.store:EncodedTrial",
    "ctd.data.store:Entry": "ctd.data.store:EncodedTrial",
    "ctd.data.store:Records": "ctd.data.store:TrialStore",
    "ctd.data.training:TrainingData.running": "pending",
    "ctd.methods.context:Context.best": "ctd.compat:best",
    "ctd.methods.context:Context.crashes": "models.crashes",
    "ctd.methods.context:Context.evidence": "data",
    "ctd.methods.context:Context.fitted": "models.objectives",
    "ctd.methods.context:Context.limits": "models.constraints",
    "ctd.methods.context:Context.outlook": "ctd.methods.scoring:baseline",
    "ctd.methods.context:Context.settled": "without_pending",
    "ctd.methods.context:Context.toward_feasibility": (
        "ctd.methods.stages.feasibility:most_likely_feasible"
    ),
    "ctd.methods.modelling:Modelling.believe": "context",
    "ctd.methods.scoring:Scoring": "ctd.methods.context:Scoring",
    "ctd.methods.stages.named:ending": "ctd.methods.stages.named:named_switch",
    "ctd.methods.stages.named:first_stage": "ctd.methods.stages.named:named_stage",
    "ctd.problem.checks:did_you_mean": "ctd._names.spelling:did_you_mean",
    "ctd.problem.spec:Spec.partial": "ruling_out",
    "ctd.surrogate.forms:Priors.bounds": "ranges",
    "ctd.surrogate.warps:BothTails.bounds": "strength_range",
    "ctd.surrogate.warps:LongTail.bounds": "strength_range",
    "ctd.surrogate.composed.propagation:Deciding": "ctd.surrogate.composed.propagation:Governing",
    "ctd.surrogate.composed.propagation:Push": "ctd.surrogate.composed.propagation:Propagation",
    "ctd.surrogate.composed.propagation:Pushed": "ctd.surrogate.composed.propagation:Propagated",
    "ctd.surrogate.fast.posterior:FastPosterior.expecting": "with_pending",
    "ctd.data.state:Memory": "ctd.data.state:SearchState",
    "ctd.data.training:Evidence": "ctd.data.training:TrainingData",
    "ctd.analysis.predictions:Insight": "ctd.analysis.predictions:Predictor",
    "ctd.methods.context:Belief": "ctd.methods.context:Context",
    "ctd.methods.stages.shortlist:doubt": "ctd.methods.stages.shortlist:risk",
    "ctd.methods.stages.shortlist:sobol_points": "ctd.problem.sampling:sobol_points",
    "ctd.stages.scalarised:spans": "ctd.compat:spans",
    "ctd.surrogate.botorch:BoTorchModel": "ctd.compat:BoTorchModel",
    "ctd.surrogate.paths:Paths": "ctd.compat:Paths",
}
DOCUMENTED: set[str] = set()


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


def best(context: Any, terms: Any, anchors: Any, rng: Any) -> Any:
    parts = import_module("ctd.acquisition.protocol")
    return context.maximise(parts.Sum(tuple(parts.Scored(*term) for term in terms)), anchors, rng)


spans = attrgetter("spans")
