"""Policies that look at the whole fleet and name a host themselves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from inspect import signature
from numbers import Integral
from typing import Any, overload

from numpy.random import Generator

from vmplace.model.errors import PolicyError
from vmplace.model.fleet import Fleet
from vmplace.model.requests import Request
from vmplace.policies.policy import NEW_HOST, Choice, Choose, Policy
from vmplace.policies.user_code import call
from vmplace.policies.views import FleetView, HostView, VMView

Function = Callable[..., HostView | int | None]


@dataclass(frozen=True, kw_only=True)
class Chooser(Policy):
    function: Function
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        view = FleetView(fleet)
        keywords = {**self.parameters, "rng": rng} if self.random else self.parameters

        def choose(request: Request) -> Choice:
            vm = VMView(view, request, self.foresight)
            answer = call(self.name, self.function, vm, view, **keywords)
            if answer is None:
                return NEW_HOST
            number = answer.number if isinstance(answer, HostView) else answer
            is_number = isinstance(number, Integral) and not isinstance(number, bool)
            if not is_number or not 0 <= number < len(fleet.loads):
                raise PolicyError(
                    f"policy {self.name} answered {answer!r:.80}, which is no host of the fleet. "
                    "Return a host, its number, or None to open one."
                )
            return int(number)

        return choose


@overload
def chooser(function: Function, /) -> Policy: ...
@overload
def chooser(*, foresight: bool) -> Callable[[Function], Policy]: ...
def chooser(
    function: Function | None = None, /, *, foresight: bool = False
) -> Policy | Callable[[Function], Policy]:
    """Make a policy of `function(vm, fleet)`, which returns a host, or None to open one.

    A function with a parameter `rng` gets the run's numpy generator, and counts as random.
    With `foresight=True` it may read `vm.departure`.
    """

    def make(function: Function) -> Policy:
        return Chooser(
            name=getattr(function, "__name__", "chooser"),
            function=function,
            random="rng" in signature(function).parameters,
            foresight=foresight,
        )

    return make if function is None else make(function)
