"""The lifetime policy puts VMs that leave together on one host, to show what a predictor saves."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vmplace.model.requests import Outlook, Requests
from vmplace.policies.parameters import checked
from vmplace.policies.policy import Policy
from vmplace.policies.scan import Candidates, Hardware, Scan


class LifetimeSettings(NamedTuple):
    sigma: float
    """The standard deviation of the logarithm of a predicted lifetime over the true one."""


def pick_by_lifetime(
    candidates: Candidates, hardware: Hardware, settings: LifetimeSettings, rng: Generator
) -> int:
    """Pick the host that empties soonest of those that outlast the VM, or else the longest-lived.

    Predictions with a log-normal error σ cannot be told apart finely. So a host must outlast the
    VM by the factor e^(σ/2), and hosts within the factor e^(2σ) are a class, filled first-fit.
    Only ratios of times appear, so no constant belongs to one trace or one unit of time.
    """
    sigma = settings.sigma
    now = candidates.now
    ends = candidates.expected_end[candidates.hosts]
    needed_end = candidates.predicted + (candidates.predicted - now) * np.expm1(sigma / 2)

    # Ties go to the lowest host in both answers, because `argmax` finds the first maximum.
    if ends.max() < needed_end:
        return int(np.maximum(ends, now).argmax())

    soonest_end = np.where(ends >= needed_end, ends, np.inf).min()
    class_end = soonest_end
    if sigma > 0 and needed_end > now:
        needed_life = needed_end - now
        class_number = np.floor(np.log((soonest_end - now) / needed_life) / (2 * sigma)) + 1
        class_end = max(soonest_end, now + needed_life * np.exp(2 * sigma * class_number))
    return int(((ends >= needed_end) & (ends <= class_end)).argmax())


@dataclass(frozen=True, kw_only=True)
class ByLifetime(Scan):
    noise: float
    """The σ of the error that is put on true lifetimes, where the workload has no predictions."""
    sigma: float
    """The σ that the choice allows for: the error of a trace's own predictions, or else `noise`."""
    trace_end: float = np.inf

    def new_settings(self) -> LifetimeSettings:
        return LifetimeSettings(float(self.sigma))

    def informed(self, outlook: Outlook) -> Policy:
        sigma = self.noise if outlook.prediction_error is None else outlook.prediction_error
        return replace(self, trace_end=outlook.end, sigma=sigma)

    def foreseen(self, vms: Requests, rng: Generator) -> Requests:
        """Predict the departures that the workload does not. None is after the end of a trace."""
        predicted = np.minimum(vms.departure, self.trace_end)
        if self.noise:
            error = np.exp(self.noise * rng.standard_normal(len(vms)))
            predicted = vms.arrival + (predicted - vms.arrival) * error
        predicted = np.where(np.isnan(vms.predicted), predicted, vms.predicted)
        return replace(vms, predicted=np.clip(predicted, vms.arrival, self.trace_end))


@checked
def lifetime(*, noise: Annotated[float, Field(ge=0, le=10)] = 0) -> Policy:
    """With foresight: a host that outlasts the VM, but not by much."""
    return ByLifetime(
        name="lifetime",
        pick=pick_by_lifetime,
        sigma=noise,
        noise=noise,
        sees_empty=False,
        random=noise > 0,
        foresight=True,
    )
