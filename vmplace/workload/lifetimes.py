"""Draws lifetimes."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, inf, lgamma, log, log1p, sqrt

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats
from vmplace.scenario.schema import Lifetime

Draw = Callable[[Generator, int], Floats]


@dataclass(frozen=True)
class Distribution:
    draw: Draw
    draw_met: Draw
    """The lifetime of a VM that is met alive. The longer a life, the likelier it is met."""
    mean_remaining: float

    def draw_remaining(self, rng: Generator, size: int) -> Floats:
        """What is left of the life of a VM met in steady state."""
        return self.draw_met(rng, size) * (1 - rng.random(size))


def distribution_of(lifetime: Lifetime) -> Distribution:
    mean, cv = lifetime.average, lifetime.cv or 1.0
    match lifetime.distribution:
        case "exponential":
            return Distribution(
                lambda rng, n: rng.exponential(mean, n), lambda rng, n: rng.gamma(2, mean, n), mean
            )
        case "constant":
            return _empirical([(mean, 1.0)])
        case "lognormal":
            return _lognormal(mean, cv)
        case "weibull":
            return _weibull(mean, lifetime.shape or _weibull_shape(cv))
        case "pareto":
            return _pareto(mean, lifetime.shape or 1 + sqrt(1 + cv**-2))
        case _:
            return _empirical(lifetime.weighted_values)


def _lognormal(mean: float, cv: float) -> Distribution:
    variance = log1p(cv**2)
    mu, sigma = log(mean) - variance / 2, sqrt(variance)
    return Distribution(
        lambda rng, n: rng.lognormal(mu, sigma, n),
        lambda rng, n: rng.lognormal(mu + variance, sigma, n),
        mean * (1 + cv**2) / 2,
    )


def _weibull(mean: float, shape: float) -> Distribution:
    scale = mean / exp(lgamma(1 + 1 / shape))
    return Distribution(
        lambda rng, n: scale * rng.weibull(shape, n),
        lambda rng, n: scale * rng.gamma(1 + 1 / shape, 1, n) ** (1 / shape),
        mean * exp(_weibull_log_moment(shape)) / 2,
    )


def _weibull_log_moment(shape: float) -> float:
    """log(1 + cv²)."""
    return lgamma(1 + 2 / shape) - 2 * lgamma(1 + 1 / shape)


def _weibull_shape(cv: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda shape: _weibull_log_moment(shape) - log1p(cv**2), 0.01, 1e4))


def _pareto(mean: float, shape: float) -> Distribution:
    least = mean * (shape - 1) / shape
    return Distribution(
        lambda rng, n: least * (1 + rng.pareto(shape, n)),
        lambda rng, n: least * (1 + rng.pareto(shape - 1, n)),
        mean * (shape - 1) ** 2 / (2 * shape * (shape - 2)) if shape > 2 else inf,
    )


def _empirical(weighted_values: list[tuple[float, float]]) -> Distribution:
    values, weights = np.array(weighted_values).T
    met = weights * values / (weights @ values)
    return Distribution(
        lambda rng, n: values[rng.choice(len(values), n, p=weights / weights.sum())],
        lambda rng, n: values[rng.choice(len(values), n, p=met)],
        float(met @ values) / 2,
    )
