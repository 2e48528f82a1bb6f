"""A small problem with a known front, and a loop that drives an optimiser on any function."""

from collections import deque

import numpy as np

from ctd import Optimizer, SpaceExhausted
from ctd.data.pareto import hypervolume
from ctd.methods import Modelling, OneStage, Proposal
from ctd.methods.registry import build_method

SQUARE = {"x": (0, 1), "y": (0, 1)}
BOTH = {"f1": "minimize", "f2": "minimize"}
WHOLE_FRONT = 1.21 - 1 / 6  # the hypervolume of `bowls` at (1.1, 1.1)


def bowls(x, y):
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}


def drive(optimizer, simulate, count, workers=1):
    """Asks for `count` designs, with `workers` running at a time. None stands for a crash."""
    running = deque()

    def finish():
        trial = running.popleft()
        outputs = simulate(**trial.point)
        optimizer.fail(trial) if outputs is None else optimizer.tell(trial, outputs)

    for _ in range(count):
        try:
            running.append(optimizer.ask())
        except SpaceExhausted:
            break
        if len(running) == workers:
            finish()
    while running:
        finish()
    assert not [trial.fallback for trial in optimizer.trials if trial.fallback]
    return optimizer


def search(simulate=bowls, variables=SQUARE, objectives=BOTH, *, budget=30, workers=1, **options):
    optimizer = Optimizer(variables, objectives, budget=budget, **options)
    return drive(optimizer, simulate, budget, workers)


def volume(optimizer, simulate=bowls):
    """The hypervolume of the optimiser's front under `simulate`, at (1.1, 1.1)."""
    outputs = [simulate(**trial.point) for trial in optimizer.front()]
    return hypervolume([[values["f1"], values["f2"]] for values in outputs], [1.1, 1.1])


def bowls_of(point):
    """Importable by name, as Xopt's saved files need."""
    return bowls(point["x"], point["y"])


def searched_model(optimizer, designs, method="ctd-plus"):
    """The means and deviations (q, m) of the objectives that a stage would now work with."""
    state, seen = optimizer.state(), []
    usual = build_method(method, optimizer.model)
    modelling = getattr(usual, "modelling", Modelling())

    class Spy(OneStage):
        def propose(self, data, state, rng):
            posterior = modelling.context(data, state, rng).posterior
            points = np.array([data.space.encode(design) for design in designs])
            seen.extend(part[:, :, 0] for part in posterior.predict(points)[:2])
            return Proposal(data.design.next(0, data.taken, rng)[0])

    state["arguments"] |= {"baseline": None, "model": None}
    Optimizer.from_state(state, method=Spy(None, initial_size=lambda *_: 0)).ask()
    return seen
