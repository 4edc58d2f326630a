"""The recorded policy repeats the placement that a real cluster made."""

from dataclasses import dataclass, field, replace

from numpy.random import Generator

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError
from vmplace.model.fleet import Fleet
from vmplace.model.requests import NO_HOST, Layout, Outlook, Request
from vmplace.policies.fitting import first_fitting_host
from vmplace.policies.policy import Choice, Choose, Policy


@dataclass(frozen=True, kw_only=True)
class Recorded(Policy):
    """The layout is checked before the run, so a host can refuse its VM only because of the run.

    That happens if the host has failed, if affinity bars it, or if other VMs were moved there.
    Such a VM goes where first-fit would put it, as does one that has no recorded host.
    """

    layout: Layout | None = field(default=None, repr=False)

    def informed(self, outlook: Outlook) -> Policy:
        return replace(self, layout=outlook.layout)

    def refusal(self, catalog: Catalog) -> str | None:
        if self.layout is None:
            return "the input does not say where its VMs ran. Name that with --column host=NAME"
        return self.layout.obstacle

    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        layout = self.layout
        if layout is None or layout.fault:
            raise InputError(f"policy {self.name}: {layout and layout.fault}")
        hosts = layout.host_numbers(fleet.catalog).tolist()
        first_host_for = first_fitting_host(fleet)

        def choose(vm: Request) -> Choice:
            host: int = hosts[vm.number] if vm.number >= 0 else NO_HOST  # A user's VM has none.
            if host != NO_HOST and fleet.admits(host, vm.type):
                return host
            return first_host_for(vm.type)

        return choose


def recorded() -> Policy:
    """The host on which the VM really ran."""
    return Recorded(name="recorded")
