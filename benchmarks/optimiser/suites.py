"""Problems that others wrote, from their own packages: `pip install ".[suites]"`.

coco_archive.csv holds COCO's reference hypervolumes, and the final gaps of TPB and MOTPE. Those
were computed from the runs that Ryoji Tanabe published in COCO's data archive (numbbo/data-archive,
bbob-biobj/2022).

best_known.csv holds, for one objective, the published optimum. For more, it holds the ideal point,
the nadir and the scaled hypervolume of the best known front: that of NSGA-II after 60,000
evaluations, or for MODAct the one in anyoptimization/pymoo-data.

MODAct and cmo are under the GPL, so only these benchmarks use them.
"""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from ledger import hypervolume
from numpy.typing import ArrayLike, NDArray

from evaluators.problems.problem import Problem, box

Array = NDArray[np.float64]

EVALUATIONS_PER_VARIABLE = 20
_MULTIMODAL = {15, 17, 20, 21}


@cache
def _archive() -> dict[tuple[int, int, int], dict[str, str]]:
    with Path(__file__).with_name("coco_archive.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {(int(r["dimension"]), int(r["function"]), int(r["instance"])): r for r in rows}


@dataclass(frozen=True)
class Pair:
    """One problem of COCO's bbob-biobj, or of bbob-biobj-mixint."""

    dimension: int
    function: int
    instance: int
    suite: str = "bbob-biobj"

    def __str__(self) -> str:
        return f"{self.suite} d{self.dimension} f{self.function} i{self.instance}"

    @property
    def budget(self) -> int:
        return EVALUATIONS_PER_VARIABLE * self.dimension

    @property
    def is_rugged(self) -> bool:
        return any(function in _MULTIMODAL for function, _ in _parents(self))

    def archived(self, column: str) -> float:
        return float(_archive()[self.dimension, self.function, self.instance][column])

    def problem(self) -> Problem:
        """In the objectives' own units: the optimiser is told neither ideal nor nadir."""
        coco = _coco(self)[1]
        variables = box(*[(-5, 5)] * self.dimension)
        for at, name in enumerate(list(variables)[: coco.number_of_integer_variables]):
            low, high = int(coco.lower_bounds[at]), int(coco.upper_bounds[at])
            variables[name] = {"low": low, "high": high, "type": "int"}
        return Problem(str(self), variables, lambda rows: np.array([coco(row) for row in rows]))

    def indicator(self, values: Array) -> float:
        """COCO's: the hypervolume below the nadir, or minus the least distance to that region."""
        ideal = _ideal(self)
        scaled = (np.array(values) - ideal) / (_coco(self)[1].largest_fvalues_of_interest - ideal)
        distance = np.linalg.norm(np.maximum(scaled - 1, 0), axis=1).min()
        return hypervolume(scaled, (1, 1)) or -float(distance)

    def gap(self, values: Array) -> float:
        return self.archived("reference") - self.indicator(values)


@cache
def _coco(pair: Pair) -> tuple:
    """The suite and its problem, which lives only as long as the suite does."""
    import cocoex

    options = f"dimensions: {pair.dimension} function_indices: {pair.function}"
    suite = cocoex.Suite(pair.suite, f"instances: {pair.instance}", options)
    return suite, suite[0]


def _parents(pair: Pair) -> list[tuple[int, int]]:
    """The function and the instance of bbob behind each objective."""
    return [(int(f), int(i)) for f, i in re.findall(r"bbob_f(\d+)_i(\d+)", _coco(pair)[1].name)]


@cache
def _ideal(pair: Pair) -> Array:
    import cocoex

    parents = (cocoex.BareProblem("bbob", f, pair.dimension, i) for f, i in _parents(pair))
    return np.array([parent.best_value() for parent in parents])


@dataclass(frozen=True)
class Published:
    """A constrained design problem from another package, and the best result known on it."""

    name: str
    package: str
    best: float = np.nan
    ideal: tuple[float, ...] = ()
    nadir: tuple[float, ...] = ()

    def problem(self) -> Problem:
        """With everything minimised, and each variable a plain real range in its own units."""
        bounds, formulas = _SOURCES[self.package](self.name)
        simulate = lru_cache(8192)(lambda row: formulas(np.array(row)))

        def part(which: int, rows: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.array([simulate(tuple(row))[which] for row in rows], float)

        variables = box(*np.asarray(bounds, float).tolist())
        return Problem(self.name, variables, partial(part, 0), constraint_formula=partial(part, 1))

    def gap(self, front: ArrayLike) -> float:
        """The excess over the optimum or the missing hypervolume, as a share from 0 to 1."""
        if not np.size(front):
            return 1.0
        if not self.ideal:
            return float(np.clip((np.min(front) - self.best) / abs(self.best), 0, 1))
        scaled = np.subtract(front, self.ideal) / np.subtract(self.nadir, self.ideal)
        return max(1 - hypervolume(scaled, np.full(len(self.ideal), 1.1)) / self.best, 0.0)


@cache
def published() -> dict[str, Published]:
    def numbers(text: str) -> tuple[float, ...]:
        return tuple(map(float, text.split()))

    with Path(__file__).with_name("best_known.csv").open() as file:
        return {
            name: Published(name, package, float(best), numbers(ideal), numbers(nadir))
            for name, package, best, ideal, nadir in list(csv.reader(file))[1:]
        }


Source = tuple[ArrayLike, Callable[[Array], tuple[ArrayLike, ArrayLike]]]
"""The bounds (d, 2), and a function from one design to its objectives and its constraints."""


def _from_bocode(name: str) -> Source:
    import bocode
    import torch

    original = bocode.get_problem(name)()

    def formulas(x: Array) -> tuple[Array, Array]:
        maximised, excesses = original.evaluate(torch.tensor(x[None]))
        return -maximised[0].numpy(), excesses[0].numpy()

    return original.bounds, formulas


def _in_pymoo_form(original: Any) -> Source:
    return np.c_[original.xl, original.xu], partial(original.evaluate, return_values_of=["F", "G"])


def _from_cmo(name: str) -> Source:
    from cmo.problems import rcm

    return _in_pymoo_form(getattr(rcm, name)())


def _from_pymoo(name: str) -> Source:
    from pymoo.problems import get_problem

    return _in_pymoo_form(get_problem(name, **({"n_var": 8} if name == "mw3" else {})))


def _from_modact(name: str) -> Source:
    from modact.problems import get_problem

    original = get_problem(name)

    def formulas(x: Array) -> tuple[Array, Array]:
        objectives, constraints = original(x)
        return -np.multiply(objectives, original.weights), np.multiply(
            constraints, original.c_weights
        )

    return np.transpose(original.bounds()), formulas


_SOURCES = {"bocode": _from_bocode, "cmo": _from_cmo, "pymoo": _from_pymoo, "modact": _from_modact}
