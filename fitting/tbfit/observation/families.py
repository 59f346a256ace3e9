"""The distributions of observations around what a model predicts.

To add a family, write its class here, list it in `NAMED`, and allow its name in model/schema.py.
"""

import abc
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from tbfit.model.symbolic import Measure

_LARGEST_MEAN = 1e15  # NumPy cannot draw Poisson counts far beyond this


@dataclass(frozen=True)
class Family(abc.ABC):
    """The distribution of one measure in several periods.

    The fields are PyTensor variables for `variable`, and NumPy arrays for the other methods. Each family says what
    its `centre` and `dispersion` are. `trials` are the people that a split or a sample's count is out of.
    """

    name: ClassVar[str]
    dtype: ClassVar[type] = np.int64
    above: ClassVar[float] = -np.inf  # every value must exceed this
    centre: Any
    dispersion: Any = None
    trials: Any = None

    @abc.abstractmethod
    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        """The observed variable in the PyMC model that is being built. `pm` is PyMC, which is slow to import."""

    @abc.abstractmethod
    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        """The log probability, or log density, of each value."""

    @abc.abstractmethod
    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        """One random value for each entry of `centre`."""


class Poisson(Family):
    """A count whose mean and variance are both `centre`."""

    name = "Poisson"

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        return pm.Poisson(name, mu=self.centre, observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        return values * np.log(self.centre) - self.centre - gammaln(values + 1)

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return rng.poisson(np.minimum(self.centre, _LARGEST_MEAN))


class NegativeBinomial(Family):
    """A count with mean `centre` and variance centre + dispersion * centre^2."""

    name = "negative binomial"

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        return pm.NegativeBinomial(name, mu=self.centre, alpha=1 / self.dispersion, observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        size, excess = 1 / self.dispersion, self.centre * self.dispersion
        ways = gammaln(values + size) - gammaln(size) - gammaln(values + 1)
        return ways + values * np.log(excess) - (values + size) * np.log1p(excess)

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return Poisson(rng.gamma(1 / self.dispersion, self.centre * self.dispersion)).draw(rng)


class Binomial(Family):
    """A count out of `trials` people, each of whom has the chance `centre`."""

    name = "binomial"

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        return pm.Binomial(name, n=self.trials, p=self.centre, observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        others = self.trials - values
        return _log_choose(self.trials, values) + values * np.log(self.centre) + others * np.log1p(-self.centre)

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return rng.binomial(self.trials, self.centre)


class BetaBinomial(Family):
    """A binomial count whose chance differs between periods.

    The chance has the mean `centre`, and its log odds have a variance close to `dispersion`.
    """

    name = "beta-binomial"

    @property
    def _shapes(self) -> tuple[Any, Any]:
        return 1 / (self.dispersion * (1 - self.centre)), 1 / (self.dispersion * self.centre)

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        alpha, beta = self._shapes
        return pm.BetaBinomial(name, n=self.trials, alpha=alpha, beta=beta, observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        alpha, beta = self._shapes
        others = self.trials - values
        return _log_choose(self.trials, values) + betaln(values + alpha, others + beta) - betaln(alpha, beta)

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return rng.binomial(self.trials, rng.beta(*self._shapes))


class LogNormal(Family):
    """A positive value with median `centre`. `dispersion` is the variance of its log."""

    name = "log-normal"
    above = 0.0
    dtype = np.float64

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        return pm.LogNormal(name, mu=pm.math.log(self.centre), sigma=pm.math.sqrt(self.dispersion), observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        misfit = np.log(values / self.centre) ** 2 / self.dispersion
        return -0.5 * (misfit + np.log(2 * np.pi * self.dispersion)) - np.log(values)

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return rng.lognormal(np.log(self.centre), np.sqrt(self.dispersion))


class Normal(Family):
    """A value with mean `centre` and variance `dispersion`."""

    name = "normal"
    dtype = np.float64

    def variable(self, pm: ModuleType, name: str, observed: Any) -> Any:
        return pm.Normal(name, mu=self.centre, sigma=pm.math.sqrt(self.dispersion), observed=observed)

    def log_likelihood(self, values: NDArray[Any]) -> NDArray[Any]:
        return -0.5 * ((values - self.centre) ** 2 / self.dispersion + np.log(2 * np.pi * self.dispersion))

    def draw(self, rng: np.random.Generator) -> NDArray[Any]:
        return rng.normal(self.centre, np.sqrt(self.dispersion))


NAMED: dict[str, type[Family]] = {"lognormal": LogNormal, "normal": Normal}


def family_of(measure: Measure) -> type[Family]:
    if measure.family:
        return NAMED[measure.family]
    if measure.is_estimate:
        return LogNormal
    if measure.is_split or measure.sample:
        return Binomial if measure.dispersion is None else BetaBinomial
    return Poisson if measure.dispersion is None else NegativeBinomial


def _log_choose(trials: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    return gammaln(trials + 1) - gammaln(values + 1) - gammaln(trials - values + 1)
