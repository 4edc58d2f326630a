"""A workload hands its VMs to an engine as the requests that this module declares."""

from dataclasses import dataclass, field, fields
from math import inf

import numpy as np

from vmplace.model.arrays import Floats, Ints
from vmplace.model.catalog import Catalog
from vmplace.model.host_names import HostNames

NO_GROUP = -1
NO_HOST = -1


@dataclass(slots=True, eq=False)
class Request:
    """A request asks for a place for one VM. Its `departure` is infinite if it never leaves."""

    number: int
    type: int
    arrival: float
    departure: float
    group: int
    predicted: float
    """The predicted time of departure, or NaN if there is no prediction."""


@dataclass(frozen=True)
class Requests:
    """A batch holds consecutive requests in order of arrival, with an array for each field."""

    first: int
    """The number of the first VM. The others follow without gaps."""
    type: Ints
    arrival: Floats
    departure: Floats
    group: Ints
    predicted: Floats

    def __len__(self) -> int:
        return len(self.type)

    def part(self, start: int, end: int) -> "Requests":
        """Return the requests from position `start` until just before `end`."""
        columns = [getattr(self, field.name) for field in fields(self) if field.name != "first"]
        return Requests(self.first + start, *(column[start:end] for column in columns))


@dataclass(frozen=True)
class InitialHosts:
    """These hosts are of one type, and start a run in one configuration."""

    host_type: int
    counts: tuple[int, ...]
    """The number of VMs of each type on one of the hosts."""
    hosts: int
    """The number of such hosts."""

    @property
    def vm_types(self) -> list[int]:
        """The type of each VM on one of the hosts."""
        return [vm_type for vm_type, count in enumerate(self.counts) for _ in range(count)]


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout says on which host each VM really ran. It uses names, as numbers vary by fleet."""

    names: tuple[str, ...] = ()
    hosts: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """For each VM, an index into `names`, or `NO_HOST`."""
    obstacle: str | None = None
    """Why the layout does not apply to this run, as when its hosts have been replaced."""
    fault: str | None = None
    """Why the fleet cannot hold the layout, although it should."""

    def of_first(self, vms: int) -> "Layout":
        return Layout(self.names, self.hosts[:vms]) if vms else Layout()

    def host_numbers(self, catalog: Catalog) -> Ints:
        """Return the number of each VM's host in this fleet, or `NO_HOST`."""
        if not len(self.hosts):
            return self.hosts
        found = map(HostNames(catalog.host_names).find, self.names)
        # As an index, NO_HOST picks the last entry.
        numbers = np.array([*(NO_HOST if host is None else host for host in found), NO_HOST])
        return np.asarray(numbers[self.hosts])


@dataclass(frozen=True)
class Outlook:
    """An outlook holds what `recorded`, or a policy with foresight, knows of the whole workload."""

    end: float = inf
    """The time of a trace's last event, or the horizon if that is later."""
    prediction_error: float | None = None
    """The root mean square of log(predicted / true lifetime), if a trace has predictions."""
    layout: Layout | None = field(default=None, repr=False)
    """Where the VMs really ran, if their file says."""
