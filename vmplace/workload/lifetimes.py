"""This module draws the lifetimes of new VMs, and the remaining lives of VMs in steady state."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, inf, lgamma, log, log1p, sqrt

import numpy as np
from numpy.random import Generator

from vmplace.model.arrays import Floats
from vmplace.scenario.schema import Lifetime

Draw = Callable[[Generator, int], Floats]
"""A function that draws a given number of lifetimes."""


@dataclass(frozen=True)
class Distribution:
    draw: Draw
    """This draws the lifetimes of arriving VMs."""
    draw_length_biased: Draw
    """This draws the whole lifetimes of VMs that are found alive at some instant. A VM's chance of
    being found is in proportion to its lifetime."""
    mean_remaining: float
    """The mean of `draw_remaining`, which is E[L²] / 2E[L] for a lifetime L."""

    def draw_remaining(self, rng: Generator, size: int) -> Floats:
        """Draw what is left of the lives of VMs that are found alive in steady state."""
        return self.draw_length_biased(rng, size) * (1 - rng.random(size))


def distribution_of(lifetime: Lifetime) -> Distribution:
    mean = lifetime.average
    cv = lifetime.cv or 1.0
    match lifetime.distribution:
        case "exponential":
            return _exponential(mean)
        case "constant":
            return _empirical([(mean, 1.0)])
        case "lognormal":
            return _lognormal(mean, cv)
        case "weibull":
            return _weibull(mean, lifetime.shape or _weibull_shape(cv))
        case "pareto":
            return _pareto(mean, lifetime.shape or _pareto_shape(cv))
        case _:
            return _empirical(lifetime.weighted_values)


def _exponential(mean: float) -> Distribution:
    return Distribution(
        draw=lambda rng, size: rng.exponential(mean, size),
        draw_length_biased=lambda rng, size: rng.gamma(2, mean, size),
        mean_remaining=mean,
    )


def _lognormal(mean: float, cv: float) -> Distribution:
    variance = log1p(cv**2)
    mu, sigma = log(mean) - variance / 2, sqrt(variance)
    return Distribution(
        draw=lambda rng, size: rng.lognormal(mu, sigma, size),
        draw_length_biased=lambda rng, size: rng.lognormal(mu + variance, sigma, size),
        mean_remaining=mean * (1 + cv**2) / 2,
    )


def _weibull(mean: float, shape: float) -> Distribution:
    scale = mean / exp(lgamma(1 + 1 / shape))

    def draw_length_biased(rng: Generator, size: int) -> Floats:
        return scale * rng.gamma(1 + 1 / shape, 1, size) ** (1 / shape)

    return Distribution(
        draw=lambda rng, size: scale * rng.weibull(shape, size),
        draw_length_biased=draw_length_biased,
        mean_remaining=mean * exp(_weibull_log_moment(shape)) / 2,
    )


def _weibull_log_moment(shape: float) -> float:
    """Return log(1 + cv²) for a Weibull distribution of this shape."""
    return lgamma(1 + 2 / shape) - 2 * lgamma(1 + 1 / shape)


def _weibull_shape(cv: float) -> float:
    """Find the shape that has this cv by a search, since there is no formula for it."""
    from scipy.optimize import brentq

    return float(brentq(lambda shape: _weibull_log_moment(shape) - log1p(cv**2), 0.01, 1e4))


def _pareto(mean: float, shape: float) -> Distribution:
    shortest = mean * (shape - 1) / shape
    return Distribution(
        draw=lambda rng, size: shortest * (1 + rng.pareto(shape, size)),
        draw_length_biased=lambda rng, size: shortest * (1 + rng.pareto(shape - 1, size)),
        mean_remaining=mean * (shape - 1) ** 2 / (2 * shape * (shape - 2)) if shape > 2 else inf,
    )


def _pareto_shape(cv: float) -> float:
    return 1 + sqrt(1 + cv**-2)


def _empirical(weighted_values: list[tuple[float, float]]) -> Distribution:
    values, weights = np.array(weighted_values).T
    length_biased = weights * values / (weights @ values)
    return Distribution(
        draw=lambda rng, size: values[rng.choice(len(values), size, p=weights / weights.sum())],
        draw_length_biased=lambda rng, size: values[rng.choice(len(values), size, p=length_biased)],
        mean_remaining=float(length_biased @ values) / 2,
    )
