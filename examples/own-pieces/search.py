"""The paper's CTD, with BoTorch's qLogNEHVI as its second stage."""

from dataclasses import replace

from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement

from ctd.methods import BoTorchStage, Method, ctd


def build(kappa: float = 1e-4) -> Method:
    stage = BoTorchStage(qLogNoisyExpectedHypervolumeImprovement, prune_baseline=True)
    return replace(ctd.build(kappa=kappa), diversify=stage)
