"""A chooser is a user's function that looks at the whole fleet and names a host itself."""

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

ChooserFunction = Callable[..., HostView | int | None]


@overload
def chooser(function: ChooserFunction, /) -> Policy: ...
@overload
def chooser(*, foresight: bool) -> Callable[[ChooserFunction], Policy]: ...
def chooser(
    function: ChooserFunction | None = None, /, *, foresight: bool = False
) -> Policy | Callable[[ChooserFunction], Policy]:
    """Make a policy of a function that sees the whole fleet and chooses a host.

    Such a policy runs only on the SimPy emulator. The run raises `PolicyError` if the function
    fails, or if it chooses a host where the VM does not fit.

    Args:
        function: It is called as `function(vm, fleet)` with a `VMView` and a `FleetView`, and
            returns a host, a host's number, or None to open a host. If it has a parameter named
            `rng`, it gets the run's numpy generator, and the policy counts as random.
        foresight: Whether the function may read `vm.departure`.

    Returns:
        The policy. Without `function`, as in `@vmplace.chooser(foresight=True)`, the result is a
        decorator that makes the policy.

    Example:
        >>> @vmplace.chooser
        ... def last_fit(vm, fleet):
        ...     hosts = fleet.fitting(vm)
        ...     return hosts[-1] if hosts else None
        >>> vmplace.run("paper-vector", last_fit, scale=10, engine="simpy").policy
        'last_fit'
    """

    def make_policy(function: ChooserFunction) -> Policy:
        return Chooser(
            name=getattr(function, "__name__", "chooser"),
            function=function,
            random="rng" in signature(function).parameters,
            foresight=foresight,
        )

    return make_policy if function is None else make_policy(function)


@dataclass(frozen=True, kw_only=True)
class Chooser(Policy):
    """This policy asks a user's function, and checks that the answer is a host of the fleet."""

    function: ChooserFunction
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments for the function, from a name such as `mine.py:tight:sign=-1`."""

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        fleet_view = FleetView(fleet)
        keywords = {**self.parameters, "rng": rng} if self.random else self.parameters

        def choose(request: Request) -> Choice:
            vm = VMView(fleet_view, request, self.foresight)
            answer = call(self.name, self.function, vm, fleet_view, **keywords)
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
