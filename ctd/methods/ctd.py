"""Converge Then Diversify, as in the paper by Jiang, Huang and Li. The defaults are the paper's."""

from ctd.methods.framework import ConvergeThenDiversify
from ctd.methods.protocol import Method
from ctd.methods.stages.hypervolume import REFERENCES, Hypervolume
from ctd.methods.stages.named import named_stage, named_switch
from ctd.problem import checks


def build(
    *,
    converge: str = "ei",
    scalarisation: str = "augmented",
    switch: str = "ei",
    kappa: float | None = None,
    tolerance: float | None = None,
    reference: str = "front",
) -> Method:
    return ConvergeThenDiversify(
        converge=named_stage(converge, scalarisation),
        switch=named_switch(switch, scalarisation, kappa, tolerance),
        diversify=Hypervolume(REFERENCES[checks.one_of(reference, REFERENCES, ("reference",))]),
    )
