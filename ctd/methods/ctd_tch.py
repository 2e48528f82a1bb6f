"""The paper's variant of CTD whose second stage is ParEGO."""

from ctd.methods.framework import ConvergeThenDiversify
from ctd.methods.protocol import Method
from ctd.methods.stages.named import named_stage, named_switch
from ctd.methods.stages.scalarised import random_weights


def build(
    *,
    converge: str = "ei",
    scalarisation: str = "augmented",
    switch: str = "ei",
    kappa: float | None = None,
    tolerance: float | None = None,
) -> Method:
    return ConvergeThenDiversify(
        converge=named_stage(converge, scalarisation),
        switch=named_switch(switch, scalarisation, kappa, tolerance),
        diversify=random_weights,
    )
