"""Random studies that mix the product's features, over a simulator whose truth is known.

Every study is a variation of two bowls in x and y. `Mix` says which features are switched on, and
knows in plain Python what is valid and what is feasible.
"""

import json
import math
import os
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ctd import Optimizer

NOISE = 0.02
TOLERANCE = 0.02
CRASHES_BEYOND = 0.7  # in x
GRADES = [1, 2, 5, 10, 100]
CHAIN = [f"c{at}" for at in range(9)]
DISTINCT = [f"d{at}" for at in range(10)]

VARIABLES = ["integer", "switch", "ordered", "logarithmic", "constant"]
RULES = ["narrow rule", "sum rule", "chain", "distinct"]
FORMULAS = ["formula", "root", "blank", "target", "threshold", "round-off"]
LIMITS = ["life", "log life", "code", "flag", "bare flag", "band"]
UNCERTAINTY = ["noise", "errors", "tolerance", "three sigmas"]
FIDELITY = ["fidelity", "fidelity rule", "coarse crashes"]
GAPS = ["stopped", "stopped at limit", "gaps"]
EVENTS = ["crashes", "penalties", "imported", "resume", "baseline", "edited limit", *GAPS]
SOURCES = ["earlier study", "misleading study", "estimates"]
FEATURES = [*VARIABLES, *RULES, *FORMULAS, *LIMITS, *UNCERTAINTY, *FIDELITY, *EVENTS, *SOURCES]
# With the feature "cases", each of the first two governs one side of the square.
CASES = {"left": {"side": -1}, "right": {"side": 1}, "mild": {"side": 0}}
QUICK_METHODS = ["ctd-plus", "ctd-plus", "ctd", "ctd-tch", "ehvi", "parego", "sobol", "ts-tch"]


@dataclass(frozen=True)
class Mix:
    features: frozenset
    method: str = "ctd-plus"
    seed: int = 0
    workers: int = 1

    def has(self, *names):
        return not self.features.isdisjoint(names)

    def without(self, *names):
        return replace(self, features=self.features - set(names))

    @property
    def noisy(self):
        return self.has("noise", "errors")

    @property
    def robust(self):
        return self.has("tolerance", "three sigmas")

    def variables(self):
        scatter = {"tolerance": TOLERANCE} if self.robust else {}
        optional = {
            "integer": {"n": {"low": 1, "high": 5, "type": "int"}},
            "switch": {
                "kind": {"choices": ["plain", "ribbed"]},
                "rib": {"low": 1, "high": 5, "when": "kind == 'ribbed'", "default": 0},
            },
            "ordered": {"grade": {"choices": GRADES, "ordered": True, **scatter}},
            "logarithmic": {"rate": {"low": 1e-6, "high": 1e-2, "log": True}},
            "constant": {"gravity": 9.81},
            "chain": {name: {"low": 200, "high": 8000, "type": "int"} for name in CHAIN},
            "distinct": {name: {"low": 1, "high": 10, "type": "int"} for name in DISTINCT},
        }
        found = {"x": {"low": 0, "high": 1, **scatter}, "y": {"low": 0, "high": 1}}
        for feature, more in optional.items():
            found |= more if self.has(feature) else {}
        return found | ({"mesh": {"choices": [16, 64]}} if self.has(*FIDELITY) else {})

    def peak_limit(self, edited=True):
        """The limit on `peak`, which is 500 + 1000 y. An edit loosens it, or else tightens it."""
        if edited or not self.has("edited limit"):
            return 1100
        return 1400 if self.seed % 3 == 0 else 800

    def arguments(self, edited=True):
        """The keys of a study, which are also the arguments of `Optimizer`."""
        first, second = {"direction": "minimize"}, {"direction": "minimize"}
        second = {"target": 0.3} if self.has("target") else second
        first |= {"threshold": 1.5} if self.has("threshold") else {}
        second |= {"error": "sem"} if self.has("errors") else {}
        pairs = ((a, b) for at, a in enumerate(DISTINCT) for b in DISTINCT[:at])
        constraints = {
            "narrow rule": ["y <= 0.2"],
            "sum rule": ["x + y <= 1.2"],
            "chain": [" < ".join(CHAIN)],
            "distinct": [f"{a} != {b}" for a, b in pairs],
            "fidelity rule": ["x >= 8 / mesh"],
            "life": ["life >= 2e6"],
            "log life": ["log10(life) >= 6"],
            "code": ["code != 3"],
            "flag": ["converged >= 1"],
            "bare flag": ["converged"],
            "band": ["0.399 <= gap <= 0.401"],
        }
        peak = [f"peak <= {self.peak_limit(edited)}"]
        constraints["stopped at limit" if self.has("stopped at limit") else "edited limit"] = peak
        formulas = {
            "formula": {"total": "f1 + 0.5"},
            "root": {"root": "sqrt(f1 - f2)"},
            "blank": {"twice": "2 * extra"},
        }
        keys = {
            "variables": self.variables(),
            "objectives": {self.first: first, "f2": second},
            "constraints": [it for key, own in constraints.items() if self.has(key) for it in own],
            "derived": {
                n: f for key, own in formulas.items() if self.has(key) for n, f in own.items()
            },
            "noisy": self.noisy,
            "method": self.method,
            "seed": self.seed,
        }
        if self.has("three sigmas"):
            keys["robust"] = {"sigmas": 3}
        if self.has(*FIDELITY):
            keys["fidelity"] = {"variable": "mesh", "target": 64, "costs": {16: 1, 64: 4}}
        if self.has("baseline"):
            keys["baseline"] = self.design(np.random.default_rng(self.seed + 1))
        if self.has("cases"):
            keys["cases"] = CASES
        if self.has("estimates"):
            keys["estimates"] = {"f2": "3 * (x - 0.9)^2 + 3 * y^2"}
        return keys

    def earlier(self):
        """The argument `learn_from`: studies with other units, or of the mirrored square."""
        rng, found = np.random.default_rng(self.seed + 3), {}
        points = [self.design(rng) for _ in range(12)]
        for name, moved in (
            ("earlier study", lambda x: 0.9 * x),
            ("misleading study", lambda x: 1 - x),
        ):
            results = [(it, self.truth(it | {"x": moved(it["x"])})) for it in points]
            rows = [{"point": it, "outputs": own | {"f1": 7 * own["f1"]}} for it, own in results]
            found |= {name: rows} if self.has(name) else {}
        return found

    @property
    def first(self):
        return "total" if self.has("formula") else "f1"

    def design(self, rng):
        """A random valid design, at the target fidelity."""
        while True:
            ribbed = rng.random() < 0.5
            point = {
                "x": rng.random(), "y": rng.random(), "n": int(rng.integers(1, 6)),
                "kind": "ribbed" if ribbed else "plain", "rib": rng.uniform(1, 5) if ribbed else 0,
                "grade": GRADES[rng.integers(5)], "rate": 10 ** rng.uniform(-6, -2),
                "gravity": 9.81, "mesh": 64,
                **dict(zip(CHAIN, sorted(rng.integers(200, 8001, 9).tolist()), strict=True)),
                **dict(zip(DISTINCT, (rng.permutation(10) + 1).tolist(), strict=True)),
            }  # fmt: skip
            if self.is_valid(point := {name: point[name] for name in self.variables()}):
                return point

    def is_valid(self, point):
        x, y, chain = point["x"], point["y"], [point.get(name) for name in CHAIN]
        rules = {
            "narrow rule": lambda: y <= 0.2,
            "sum rule": lambda: x + y <= 1.2 + 1e-12,
            "chain": lambda: chain == sorted(set(chain)),
            "distinct": lambda: {point[name] for name in DISTINCT} == set(range(1, 11)),
            "fidelity rule": lambda: x >= 8 / point["mesh"],
            "integer": lambda: point["n"] in range(1, 6),
            "ordered": lambda: point["grade"] in GRADES,
            "switch": lambda: point["rib"] == 0 if point["kind"] == "plain" else point["rib"] >= 1,
        }
        return 0 <= x <= 1 and 0 <= y <= 1 and all(ok() for it, ok in rules.items() if self.has(it))

    def truth(self, point):
        x, y = point["x"], point["y"]
        trade = 0.02 * point.get("n", 0) + 0.2 * point.get("rib", 0) + 0.01 * point.get("grade", 0)
        f1 = x**2 + y**2 + trade + 0.01 * abs(math.log10(point.get("rate", 1e-4)) + 4)
        if self.has("round-off"):  # in exact arithmetic, one of five values
            f1 = (round(4 * x) + 1 + 7 * y) * 0.1 - 0.7 * y
        return {
            "f1": f1 + (0.05 if point.get("mesh") == 16 else 0),
            "f2": (x - 1) ** 2 + y**2 - 0.5 * trade,
            "life": 1e20 if y < 0.15 else 10 ** (8 - 5 * y),
            "code": 3 if x < 0.3 else 0,
            "converged": x < 0.85,
            "gap": x - y,
            "peak": 500 + 1000 * y,
        }

    def losses(self, outputs):
        return outputs["f1"], abs(outputs["f2"] - 0.3) if self.has("target") else outputs["f2"]

    def is_feasible(self, point):
        true = self.truth(point)
        limits = {
            "life": true["life"] >= 2e6,
            "log life": true["life"] >= 1e6,
            "code": true["code"] != 3,
            "flag": true["converged"],
            "bare flag": true["converged"],
            "band": 0.399 <= true["gap"] <= 0.401,
            **dict.fromkeys(
                ["edited limit", "stopped at limit"], true["peak"] <= self.peak_limit()
            ),
        }
        is_full = point.get("mesh", 64) == 64
        return is_full and all(holds for it, holds in limits.items() if self.has(it))

    def simulate(self, point, rng):
        """The outputs, or None for a crash."""
        if self.has("crashes") and point["x"] > CRASHES_BEYOND:
            return None
        if self.has("coarse crashes") and point["mesh"] == 16 and point["x"] > 0.5:
            return None
        outputs = self.truth(point) | {"sem": NOISE}
        if self.has("cases") and point["side"] != (1 if point["x"] > 0.5 else -1):
            outputs["f1"] -= 0.2
            outputs["f2"] -= 0 if self.has("target") else 0.2
        if self.has("blank"):
            outputs["extra"] = math.nan if point["x"] < 0.5 else 1.0
        for name in ("f1", "f2"):
            outputs[name] += NOISE * rng.normal() * self.noisy
        if self.is_penalised(point):  # in one objective, the other would keep it on the front
            outputs |= dict.fromkeys([["f1", "f2"], ["f1"], ["f2"]][self.seed % 3], 1e30)
        return outputs

    def is_penalised(self, point):
        return self.has("penalties") and (point["y"] > 0.9 or point["x"] < 0.04)

    def record(self, tell, point, rng, edited=True):
        """Hand a design's result to `tell`, as a partial one if it is stopped or has gaps."""
        outputs, limit = self.simulate(point, rng), self.peak_limit(edited)
        if outputs and self.has("stopped at limit") and outputs["peak"] > limit:
            so_far = {"peak": min(limit + 1, outputs["peak"]), "f1": 0.0, "f2": math.nan}
            return tell(so_far, partial=True, bounds={"peak": "lower", "f1": "so far"})
        if outputs and self.has("stopped") and point["y"] > 0.7:
            part = {"f1": outputs["f1"], "f2": outputs["f2"] - 0.3}
            return tell(part, partial=True, bounds={"f2": "lower"})
        if outputs and self.has("gaps") and rng.random() < 0.3:
            return tell({n: it for n, it in outputs.items() if rng.random() < 0.6}, partial=True)
        return tell(outputs)

    def explored(self, count=30, **changes):
        """An optimiser that holds the results of random designs, and has searched nothing."""
        optimizer = Optimizer(**self.arguments() | changes)
        rng = np.random.default_rng(self.seed)
        points = [self.design(rng) for _ in range(count)]
        if self.has("crashes"):  # which show just where the crashes begin
            edge = [CRASHES_BEYOND - 0.001, CRASHES_BEYOND + 0.001]
            points += [{**it, "x": x, "y": it["y"] / 10} for it in points[:4] for x in edge]
        if self.has("cases"):
            points = [point | case for point in points for case in CASES.values()]
        for point in points:
            self.record(lambda *it, at=point, **how: optimizer.add(at, *it, **how), point, rng)
        return optimizer

    def searched(self, budget=14):
        """An optimiser that has spent its budget."""
        more = {"budget": budget, "learn_from": self.earlier()}
        keys, edited = self.arguments(edited=False) | more, False
        optimizer = self.explored(6, **keys) if self.has("imported") else Optimizer(**keys)
        rng, running = np.random.default_rng(self.seed), deque()

        def tell(outputs, **how):
            trial = running.popleft()
            optimizer.fail(trial) if outputs is None else optimizer.tell(trial, outputs, **how)

        for number in range(budget):
            if self.has("resume") and number % 5 == 4:
                optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
            if self.has("edited limit") and number == budget - 5:
                before, optimizer = optimizer, Optimizer(**self.arguments(), **more)
                optimizer.restore(before.trials, before.memory())
                edited = True
            running.append(optimizer.ask())
            while len(running) >= (self.workers if number < budget - 1 else 1):
                self.record(tell, running[0].point, rng, edited)
        return optimizer


def over(strategy, count):
    """Try a test on `count` mixes; on `CTD_MIXES` of them; or on new ones for `CTD_SECONDS`."""
    seconds = float(os.environ.get("CTD_SECONDS", 0))

    def decorate(test):
        if not seconds:
            examples = int(os.environ.get("CTD_MIXES", count))
            return settings(max_examples=examples)(given(strategy)(test))

        def for_some_time():
            end, tried = time.process_time() + seconds, []

            def counted(mix):
                if time.process_time() < end and mix not in tried:
                    test(mix)
                    tried.append(mix)

            while time.process_time() < end:
                some = settings(max_examples=20, derandomize=False)(given(strategy)(counted))
                seed(time.time_ns())(some)()
            print(f"{test.__name__}: {len(tried)} mixes")

        return for_some_time

    return decorate


def mixes(*always, never=(), methods=QUICK_METHODS):
    """A strategy for `Mix`, with the features that it must and must not have."""
    others = st.sets(st.sampled_from([it for it in FEATURES if it not in never]), max_size=7)
    features = others.map(lambda drawn: frozenset({*drawn, *always}))
    return st.builds(
        Mix, features, st.sampled_from(methods), st.integers(0, 999), st.sampled_from([1, 1, 4])
    )


def mixes_with_cases(never=(), **keys):
    """As `mixes`, and every other mix has cases, in which a trial is no longer a design."""
    refused = (*FIDELITY, "errors")
    return mixes(never=never, **keys) | mixes("cases", never=(*never, *refused), **keys)
