"""The first stages and the switches that a study can choose by name."""

from ctd.errors import SpecError
from ctd.methods.stages.optimism import TOLERANCE, ConfidenceBound, SmallRegret
from ctd.methods.stages.protocol import Stage, Switch
from ctd.methods.stages.scalarised import EqualWeights, Scalariser, tchebycheff
from ctd.methods.stages.smooth import smooth_tchebycheff
from ctd.methods.stages.switches import KAPPA, SmallImprovement
from ctd.problem import checks

_SCALARISATIONS: dict[str, Scalariser] = {"augmented": tchebycheff, "smooth": smooth_tchebycheff}


def named_stage(converge: object, scalarisation: object) -> Stage:
    """The first stage that the options `converge` and `scalarisation` name."""
    if checks.one_of(converge, ("ei", "ucb"), ("converge",)) == "ucb":
        return ConfidenceBound(_scalariser(scalarisation))
    return EqualWeights(_scalariser(scalarisation))


def named_switch(switch: object, scalarisation: object, kappa: object, tolerance: object) -> Switch:
    """The switch that the option names. Each has its own threshold; None is its default."""
    if checks.one_of(switch, ("ei", "regret"), ("switch",)) == "ei":
        if tolerance is not None:
            raise SpecError(("tolerance",), "only `switch: regret` has a tolerance; use kappa")
        return SmallImprovement(KAPPA if kappa is None else checks.positive(kappa, ("kappa",)))
    if kappa is not None:
        raise SpecError(("kappa",), "`switch: regret` has no kappa; use tolerance")
    limit = TOLERANCE if tolerance is None else checks.positive(tolerance, ("tolerance",))
    return SmallRegret(limit, _scalariser(scalarisation))


def _scalariser(name: object) -> Scalariser:
    return _SCALARISATIONS[checks.one_of(name, _SCALARISATIONS, ("scalarisation",))]
