"""The design problems that have closed forms, as formulas: the objectives, then the limits."""

import numpy as np
from suites import published

from ctd import Spec

_WELD_SHEAR = "6000 / (sqrt(2) * x1 * x2)"
_WELD_RADIUS = "sqrt(x2^2 / 4 + (x1 + x3)^2 / 4)"
_WELD_TWIST = (
    f"6000 * (14 + x2 / 2) * {_WELD_RADIUS} / (sqrt(8) * x1 * x2 * (x2^2 / 12 + (x1 + x3)^2 / 4))"
)
_AREA, _MOMENT = "(x2^2 - x1^2)", "(x2^3 - x1^3)"
_VOLUME = "x1 * sqrt(16 + x3^2) + x2 * sqrt(1 + x3^2)"
_LONG_BAR, _SHORT_BAR = "20 * sqrt(16 + x3^2) / (x1 * x3)", "80 * sqrt(1 + x3^2) / (x2 * x3)"

_FORMULAS = {
    "CRE21": [
        _VOLUME, _LONG_BAR, f"{_VOLUME} - 0.1", f"{_LONG_BAR} - 1e5", f"{_SHORT_BAR} - 1e5",
    ],
    "CRE22": [
        "1.10471 * x1^2 * x2 + 0.04811 * x3 * x4 * (14 + x2)",
        "2.1952 / (x4 * x3^3)",
        f"sqrt(({_WELD_SHEAR})^2 + {_WELD_SHEAR} * {_WELD_TWIST} * x2 / {_WELD_RADIUS}"
        f" + ({_WELD_TWIST})^2) - 13600",
        "504000 / (x4 * x3^2) - 30000",
        "x1 - x4",
        "6000 - 4.013 * 30e6 * x3 * x4^3 / 1176 * (1 - x3 / 28 * sqrt(0.625))",
    ],
    "CRE23": [
        f"4.9e-5 * {_AREA} * (x4 - 1)",
        f"9.82e6 * {_AREA} / (x3 * x4 * {_MOMENT})",
        "20 + x1 - x2",
        f"x3 / (3.14 * {_AREA}) - 0.4",
        f"2.22e-3 * x3 * {_MOMENT} / {_AREA}^2 - 1",
        f"900 - 2.66e-2 * x3 * x4 * {_MOMENT} / {_AREA}",
    ],
    "CEC2020_p15": [
        "0.7854 * x1 * x2^2 * (3.3333 * x3^2 + 14.9334 * x3 - 43.0934) - 1.508 * x1 * (x6^2 + x7^2)"
        " + 7.477 * (x6^3 + x7^3) + 0.7854 * (x4 * x6^2 + x5 * x7^2)",
        "27 - x1 * x2^2 * x3", "397.5 - x1 * x2^2 * x3^2",
        "1.93 - x2 * x3 * x6^4 / x4^3", "1.93 - x2 * x3 * x7^4 / x5^3",
        "10 / x6^3 * sqrt(16.91e6 + (745 * x4 / (x2 * x3))^2) - 1100",
        "10 / x7^3 * sqrt(157.5e6 + (745 * x5 / (x2 * x3))^2) - 850",
        "x2 * x3 - 40", "5 - x1 / x2", "x1 / x2 - 12", "1.5 * x6 - x4 + 1.9", "1.1 * x7 - x5 + 1.9",
    ],
    "CEC2020_p17": [
        "x1^2 * x2 * (x3 + 2)",
        "1 - x2^3 * x3 / (71785 * x1^4)",
        "(4 * x2^2 - x1 * x2) / (12566 * (x2 * x1^3 - x1^4)) + 1 / (5108 * x1^2) - 1",
        "1 - 140.45 * x1 / (x2^2 * x3)",
        "(x1 + x2) / 1.5 - 1",
    ],
    "CEC2020_p29": [
        "8.61e5 * sqrt(x1 / x4) * x2 / x3^(2 / 3) + 3.69e4 * x3"
        " + (7.72e8 * x2^0.219 - 765.43e6) / x1",
        "(x4 + 1) / x2^2 - 1",
    ],
    "truss2d": [
        _VOLUME, f"max({_LONG_BAR}, {_SHORT_BAR})", f"max({_LONG_BAR}, {_SHORT_BAR}) - 1e5",
    ],
    "osy": [
        "-25 * (x1 - 2)^2 - (x2 - 2)^2 - (x3 - 1)^2 - (x4 - 4)^2 - (x5 - 1)^2",
        "x1^2 + x2^2 + x3^2 + x4^2 + x5^2 + x6^2",
        "(2 - x1 - x2) / 2", "(x1 + x2 - 6) / 6", "(x2 - x1 - 2) / 2", "(x1 - 3 * x2 - 2) / 2",
        "((x3 - 3)^2 + x4 - 4) / 4", "(4 - (x5 - 3)^2 - x6) / 4",
    ],
    "g7": [
        "x1^2 + x2^2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10)^2 + 4 * (x4 - 5)^2 + (x5 - 3)^2"
        " + 2 * (x6 - 1)^2 + 5 * x7^2 + 7 * (x8 - 11)^2 + 2 * (x9 - 10)^2 + (x10 - 7)^2 + 45",
        "4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105",
        "10 * x1 - 8 * x2 - 17 * x7 + 2 * x8",
        "2 * x2 - 8 * x1 + 5 * x9 - 2 * x10 - 12",
        "3 * (x1 - 2)^2 + 4 * (x2 - 3)^2 + 2 * x3^2 - 7 * x4 - 120",
        "5 * x1^2 + 8 * x2 + (x3 - 6)^2 - 2 * x4 - 40",
        "x1^2 + 2 * (x2 - 2)^2 - 2 * x1 * x2 + 14 * x5 - 6 * x6",
        "(x1 - 8)^2 / 2 + 2 * (x2 - 4)^2 + 3 * x5^2 - x6 - 30",
        "6 * x2 - 3 * x1 + 12 * (x9 - 8)^2 - 7 * x10",
    ],
    "g10": [
        "x1 + x2 + x3", "(x4 + x6) / 400 - 1", "(x5 + x7 - x4) / 400 - 1", "(x8 - x5) / 100 - 1",
        "100 * x1 - x1 * x6 + 833.33252 * x4 - 83333.333",
        "x2 * (x4 - x7) + 1250 * (x5 - x4)",
        "x3 * (x5 - x8) - 2500 * x5 + 1250000",
    ],
}  # fmt: skip
WITH_FORMULAS = tuple(_FORMULAS)


def formulas(name: str) -> dict[str, str]:
    """Each output's formula, which is first checked against the published problem."""
    problem = published()[name].problem()
    design = np.random.default_rng(0).uniform(*problem.bounds).tolist()
    outputs = problem.outputs(point := dict(zip(problem.variables, design, strict=True)))
    found = dict(zip(outputs, _FORMULAS[name], strict=True))
    computed = Spec(problem.variables, problem.objectives, derived=found).computed(point)
    np.testing.assert_allclose([computed[key] for key in outputs], [*outputs.values()], rtol=1e-4)
    return found
