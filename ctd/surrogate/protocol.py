"""What stages, acquisition functions and predictions may ask of a model."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from ctd.arrays import Array
from ctd.data.observations import Observations
from ctd.data.state import Fit

if TYPE_CHECKING:
    from botorch.models.model import Model

PullBack = Callable[[Array, Array], Array]
"""Maps gradients by the means and by the deviations to the gradient by the points."""


class Posterior(Protocol):
    """A fitted model's independent distributions of k outputs, over the unit cube.

    Where an output is warped, a mean is the median, and a deviation reaches down from there to the
    16% quantile: the side on which a minimised objective improves.
    """

    @property
    def scale(self) -> Array:
        """The standard deviation (k,) of the results, above zero."""

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        """Predict the noise-free values, with what it takes to follow their gradients.

        Args:
            z: Points (q, d).

        Returns:
            The means (q, k, s) in each of s scenarios, the standard deviations (q, k, 1), and a
            function that maps gradients by those two to the gradient by z.
        """

    def mean(self, z: Array) -> Array:
        """Predict the means alone, which is quicker.

        Args:
            z: Points (q, d).

        Returns:
            The means (q, k), averaged over the scenarios.
        """

    def covariance(self, z: Array) -> tuple[Array, Array]:
        """Say how the values at several points vary together.

        Args:
            z: Points (q, d).

        Returns:
            The joint covariance (k, q, q) and the noise variance (k,), both standardised.
        """

    def with_pending(self, z: Array) -> "Posterior":
        """Condition on designs as if they had come back just as predicted.

        Args:
            z: The pending points (p, d).

        Returns:
            A posterior with the same mean, and less variance near z.
        """

    def scenarios(self, z: Array, normals: Array) -> tuple["Posterior", Array]:
        """Draw the values at some points s times, and condition on each draw.

        Args:
            z: Points (p, d).
            normals: The standard normal numbers (k, p, s) behind the draws.

        Returns:
            The posterior given each draw, and the draws (s, p, k).
        """

    def left_out(self) -> tuple[Array, Array]:
        """Predict each whole result from the others.

        Returns:
            The means and the standard deviations, each (n, k).
        """

    def to_botorch(self, factors: Array) -> "Model":
        """Give the same model to BoTorch. It need not know the pending points.

        Args:
            factors: What each output is multiplied by (k,); -1 for one to be maximised.

        Returns:
            A BoTorch model of the outputs times their factors.
        """


@runtime_checkable
class Layer(Posterior, Protocol):
    """A posterior whose draws are functions of the draws of an `inner` one."""

    @property
    def inner(self) -> Posterior:
        """The posterior that it is built on."""

    def onto(
        self, z: Array, draws: Array, /
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """Its draws (..., q, k) at z, and a map of gradients by them to those by z and draws."""


class Surrogate(Protocol):
    """A kind of model, which can be fitted to results."""

    def fit(
        self, observations: Observations, last: Fit | None, rng: np.random.Generator
    ) -> tuple[Posterior, Fit | None]:
        """Fit the model.

        Args:
            observations: The results.
            last: What the previous fit returned, if there was one.
            rng: The source of any random numbers.

        Returns:
            The posterior, and what the next fit may start from.
        """


def standardise(y: Array) -> tuple[Array, Array, Array]:
    """Columns of y (n, k) with mean 0 and standard deviation 1; their means; their deviations."""
    size = np.abs(y).max(0)
    size[size == 0] = 1
    unit = y / size  # so that squares neither overflow nor vanish
    centre = unit.mean(0)
    spread = unit.std(0, ddof=1) if len(y) > 1 else np.zeros_like(centre)
    constant = spread < 1e-14
    spread[constant] = 1e-6
    return (unit - centre) / spread * ~constant, centre * size, spread * size
