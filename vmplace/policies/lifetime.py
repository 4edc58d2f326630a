"""What a lifetime predictor would save: put VMs that leave together on one host."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vmplace.model.requests import Outlook, Requests
from vmplace.policies.parameters import checked
from vmplace.policies.policy import Policy
from vmplace.policies.scan import Hardware, Scan, Scene


class LifetimeSettings(NamedTuple):
    sigma: float
    """The standard deviation of the logarithm of a predicted lifetime over the true one."""


def pick_by_lifetime(
    scene: Scene, hardware: Hardware, settings: LifetimeSettings, rng: Generator
) -> int:
    """Of the hosts that outlast the VM, the one that empties soonest; else the longest-lived.

    Predictions with a log-normal error σ cannot be told apart finely. So a host must outlast the
    VM by the factor e^(σ/2), and hosts within the factor e^(2σ) are a class, filled first-fit.
    Only ratios of times appear, so no constant belongs to one trace or one unit of time.
    """
    sigma, ends = settings.sigma, scene.expected_end[scene.hosts]
    needed = scene.predicted + (scene.predicted - scene.now) * np.expm1(sigma / 2)
    if ends.max() < needed:
        return int(np.maximum(ends, scene.now).argmax())
    soonest = np.where(ends >= needed, ends, np.inf).min()
    if sigma > 0 and needed > scene.now:
        life = needed - scene.now
        classes = np.floor(np.log((soonest - scene.now) / life) / (2 * sigma)) + 1
        soonest = max(soonest, scene.now + life * np.exp(2 * sigma * classes))
    return int(((ends >= needed) & (ends <= soonest)).argmax())


@dataclass(frozen=True, kw_only=True)
class ByLifetime(Scan):
    noise: float
    sigma: float
    end: float = np.inf

    def new_settings(self) -> LifetimeSettings:
        return LifetimeSettings(float(self.sigma))

    def informed(self, outlook: Outlook) -> Policy:
        sigma = self.noise if outlook.prediction_error is None else outlook.prediction_error
        return replace(self, end=outlook.end, sigma=sigma)

    def foreseen(self, vms: Requests, rng: Generator) -> Requests:
        """Nothing lives past the end of a trace, for this purpose."""
        guess = np.minimum(vms.departure, self.end)
        if self.noise:
            error = np.exp(self.noise * rng.standard_normal(len(vms)))
            guess = vms.arrival + (guess - vms.arrival) * error
        guess = np.where(np.isnan(vms.predicted), guess, vms.predicted)
        return replace(vms, predicted=np.clip(guess, vms.arrival, self.end))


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
