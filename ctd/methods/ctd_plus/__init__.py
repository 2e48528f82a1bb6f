"""CTD with a better model, and a search that goes from coarse to fine.

docs/method.md says why it differs from `ctd`, and `Refinements` holds its numbers.
"""

from functools import partial

from ctd.methods.ctd_plus.flip import Flipping
from ctd.methods.ctd_plus.settings import Refinements
from ctd.methods.ctd_plus.slopes import MeasureSlopes
from ctd.methods.ctd_plus.stages import Converge, Diversify, FindFeasible
from ctd.methods.ctd_plus.switch import Capped
from ctd.methods.framework import ConvergeThenDiversify
from ctd.methods.modelling import Modelling, paper_initial_size
from ctd.methods.stages.switches import KAPPA
from ctd.problem import checks

_LEAST_INITIAL = 5


def build(*, kappa: float = KAPPA) -> ConvergeThenDiversify:
    return assembled(Refinements(), checks.positive(kappa, ("kappa",)))


def assembled(settings: Refinements, kappa: float = KAPPA) -> ConvergeThenDiversify:
    diversify = Diversify(settings)
    flipping = partial(Flipping, every=settings.flip_every, doubt=settings.flip_doubt)
    return ConvergeThenDiversify(
        converge=flipping(MeasureSlopes(Converge(settings), settings.slope_share)),
        switch=Capped(
            kappa,
            share=settings.cap,
            longest_share=settings.longest_cap,
            noisy_share=settings.noisy_cap,
        ),
        diversify=flipping(diversify),
        find_feasible=FindFeasible(settings),
        full_run=diversify.full_run,
        modelling=Modelling(
            surrogate=settings.surrogate,
            maximiser=settings.maximiser,
            scenarios=1,
            most_results=settings.most_results,
            widest_span=settings.widest_span,
            curves=settings.curves,
        ),
        initial_size=partial(_initial_size, settings.initial_per_variable),
    )


def _initial_size(per_variable: float, dimension: int, noisy: bool) -> int:
    if noisy:
        return paper_initial_size(dimension, noisy)
    return max(int(per_variable * (dimension + 1)), _LEAST_INITIAL)
