"""Priors as text, such as LogNormal(mu=0, sigma=1), with PyMC's names for families and arguments."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import sympy
from scipy import special

from tbfit.arrays import Array
from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import NAME, parse

Range = tuple[float, float]

_REAL, _POSITIVE, _SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


def _cut_normal(mu: float, sigma: float, lower: float = -math.inf, upper: float = math.inf) -> Any:
    from scipy import stats  # slow to import

    return stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)


def _log_normal(x: Array, mu: float, sigma: float) -> Array:
    return -0.5 * ((x - mu) / sigma) ** 2 - math.log(sigma * math.sqrt(2 * math.pi))


def _log_gamma(x: Array, alpha: float, beta: float) -> Array:
    return special.xlogy(alpha - 1, x) - beta * x + alpha * math.log(beta) - math.lgamma(alpha)


def _log_beta(x: Array, alpha: float, beta: float) -> Array:
    return special.xlogy(alpha - 1, x) + special.xlog1py(beta - 1, -x) - special.betaln(alpha, beta)


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]
    support: Range
    quantile: Callable[..., Array]
    log_density: Callable[..., Array]
    optional: tuple[str, ...] = ()


_FAMILIES = {
    "LogNormal": _Family(
        ("mu", "sigma"),
        _POSITIVE,
        lambda u, mu, sigma: np.exp(mu + sigma * special.ndtri(u)),
        lambda x, mu, sigma: _log_normal(np.log(x), mu, sigma) - np.log(x),
    ),
    "LogitNormal": _Family(
        ("mu", "sigma"),
        _SHARE,
        lambda u, mu, sigma: special.expit(mu + sigma * special.ndtri(u)),
        lambda x, mu, sigma: _log_normal(special.logit(x), mu, sigma) - np.log(x) - np.log1p(-x),
    ),
    "Normal": _Family(
        ("mu", "sigma"),
        _REAL,
        lambda u, mu, sigma: mu + sigma * special.ndtri(u),
        _log_normal,
    ),
    "TruncatedNormal": _Family(
        ("mu", "sigma"),
        _REAL,
        lambda u, **arguments: _cut_normal(**arguments).ppf(u),
        lambda x, **arguments: _cut_normal(**arguments).logpdf(x),
        optional=("lower", "upper"),
    ),
    "HalfNormal": _Family(
        ("sigma",),
        _POSITIVE,
        lambda u, sigma: sigma * special.ndtri((1 + u) / 2),
        lambda x, sigma: _log_normal(x, 0, sigma) + math.log(2),
    ),
    "Exponential": _Family(
        ("lam",),
        _POSITIVE,
        lambda u, lam: -np.log1p(-u) / lam,
        lambda x, lam: _log_gamma(x, 1, lam),
    ),
    "Gamma": _Family(
        ("alpha", "beta"),
        _POSITIVE,
        lambda u, alpha, beta: special.gammaincinv(alpha, u) / beta,
        _log_gamma,
    ),
    "Beta": _Family(
        ("alpha", "beta"),
        _SHARE,
        lambda u, alpha, beta: special.betaincinv(alpha, beta, u),
        _log_beta,
    ),
    "Uniform": _Family(
        ("lower", "upper"),
        _REAL,
        lambda u, lower, upper: lower + (upper - lower) * u,
        lambda x, lower, upper: np.full_like(x, -math.log(upper - lower)),
    ),
}
_MUST_BE_POSITIVE = {"sigma", "lam", "alpha", "beta"}
# The families that are a function of a normal value.
_FROM_NORMAL: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "Normal": lambda value: value,
    "LogNormal": sympy.exp,
    "LogitNormal": lambda value: 1 / (1 + sympy.exp(-value)),
}


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[tuple[str, float], ...]

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value:.6g}' for name, value in self.arguments)})"

    @property
    def signature(self) -> str:
        """The family and the names of the arguments."""
        return " ".join([self.family, *(name for name, _ in self.arguments)])

    @property
    def support(self) -> Range:
        given, (lower, upper) = dict(self.arguments), _FAMILIES[self.family].support
        return given.get("lower", lower), given.get("upper", upper)

    def quantile(self, probability: Array) -> Array:
        return _FAMILIES[self.family].quantile(probability, **dict(self.arguments))

    def log_density(self, values: Array) -> Array:
        """Of values within the support."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a draw can round to the end of the support
            return _FAMILIES[self.family].log_density(values, **dict(self.arguments))


@dataclass(frozen=True)
class DependentPrior:
    """A prior whose arguments are formulas of other parameters.

    It is sampled as a standard normal value, from which the parameter is derived. `text` is the prior as written.
    """

    family: str
    mu: sympy.Expr
    sigma: sympy.Expr
    text: str

    def formula(self, standard: sympy.Expr) -> sympy.Expr:
        return _FROM_NORMAL[self.family](self.mu + self.sigma * standard)


def signatures() -> list[str]:
    """Every `signature` that a prior can have."""
    found = []
    for name, family in _FAMILIES.items():
        for count in range(bool(family.optional), len(family.optional) + 1):  # with no cut, a normal prior is Normal
            found += [" ".join([name, *family.arguments, *chosen]) for chosen in combinations(family.optional, count)]
    return found


def parse_prior(text: str, allowed: Range) -> Prior:
    """Read a prior whose arguments are numbers."""
    prior = parse_any_prior(text, allowed)
    if isinstance(prior, DependentPrior):
        raise InputError(f"the arguments of {text} must be numbers")
    return prior


def parse_any_prior(text: str, allowed: Range) -> Prior | DependentPrior:
    """Read a prior for a parameter that lives in `allowed`. A normal prior of numbers is cut to that range."""
    call = re.fullmatch(rf"\s*({NAME})\s*\((.*)\)\s*", text, flags=re.DOTALL)
    if not call:
        raise InputError(f"cannot read the prior '{text}'. Write it like LogNormal(mu=0, sigma=1).")
    family = call[1]
    if family not in _FAMILIES:
        raise unknown("distribution", family, _FAMILIES)
    arguments = _arguments(family, call[2])
    if formulas := [name for name, value in arguments.items() if not value.is_number]:
        if family not in _FROM_NORMAL:
            raise InputError(
                f"{formulas[0]} of {family}: '{arguments[formulas[0]]}' is not a number. "
                f"Only these priors may depend on other parameters: {', '.join(_FROM_NORMAL)}."
            )
        lower, upper = _FAMILIES[family].support
        if lower < allowed[0] or upper > allowed[1]:
            raise InputError(
                f"{family} reaches outside the parameter's range, {allowed[0]:g} to {allowed[1]:g}. "
                "Use LogitNormal for a share, and LogNormal for a rate."
            )
        return DependentPrior(family, arguments["mu"], arguments["sigma"], " ".join(text.split()))
    given = {name: float(value) for name, value in arguments.items()}
    if family in ("Normal", "TruncatedNormal"):
        cuts = {
            "lower": max(allowed[0], given.pop("lower", -math.inf)),
            "upper": min(allowed[1], given.pop("upper", math.inf)),
        }
        given |= {name: cut for name, cut in cuts.items() if math.isfinite(cut)}
        family = "TruncatedNormal" if len(given) > 2 else "Normal"
    prior = Prior(family, tuple(given.items()))
    lower, upper = prior.support
    if lower >= upper:
        raise InputError(f"{prior} holds no values: lower must be less than upper")
    if lower < allowed[0] or upper > allowed[1]:
        raise InputError(
            f"{prior} reaches outside the parameter's range, {allowed[0]:g} to {allowed[1]:g}. "
            "Use Beta or LogitNormal for a share, LogNormal for a rate, or Normal, which is cut to the range."
        )
    return prior


def _arguments(family: str, text: str) -> dict[str, sympy.Expr]:
    required = _FAMILIES[family].arguments
    accepted = required + _FAMILIES[family].optional
    usage = f"Write {family}({', '.join(f'{name}=...' for name in accepted)})."
    given: dict[str, sympy.Expr] = {}
    for position, item in enumerate(split_at_commas(text) if text.strip() else []):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not equals and position >= len(accepted):
            raise InputError(f"{family} has too many arguments. {usage}")
        name = name if equals else accepted[position]
        if name not in accepted or name in given:
            cause = f"has '{name}' twice" if name in given else f"has no argument '{name}'"
            raise InputError(f"{family} {cause}. {usage}")
        with at(f"{name} of {family}"):
            given[name] = parse(value)
            if name in _MUST_BE_POSITIVE and given[name].is_number and given[name] <= 0:
                raise InputError(f"must be above 0, not {value}")
    if missing := [name for name in required if name not in given]:
        raise InputError(f"{family} lacks {' and '.join(missing)}. {usage}")
    return {name: given[name] for name in accepted if name in given}


def split_at_commas(text: str) -> list[str]:
    """The parts between the commas that are outside all brackets, so that max(1, 2) stays whole."""
    parts, depth = [""], 0
    for character in text:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def unconstrain(values: Array, support: Range) -> Array:
    """Map values in `support` to the whole line, as PyMC does for sampling."""
    lower, upper = support
    with np.errstate(divide="ignore", invalid="ignore"):
        if math.isfinite(lower) and math.isfinite(upper):
            return np.log(values - lower) - np.log(upper - values)
        if math.isfinite(lower):
            return np.log(values - lower)
        return np.log(upper - values) if math.isfinite(upper) else values


def constrain(values: Array, support: Range) -> Array:
    """The inverse of `unconstrain`."""
    lower, upper = support
    if math.isfinite(lower) and math.isfinite(upper):
        return lower + (upper - lower) * special.expit(values)
    if math.isfinite(lower):
        return lower + np.exp(values)
    return upper - np.exp(values) if math.isfinite(upper) else values
