"""A workload hands its VMs to an engine as the requests that this module declares."""

from dataclasses import dataclass, fields
from math import inf

from vmplace.model.arrays import Floats, Ints

NO_GROUP = -1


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


@dataclass(frozen=True)
class Outlook:
    """An outlook holds what a policy with foresight may know of the whole workload."""

    end: float = inf
    """The time of a trace's last event, or the horizon if that is later."""
    prediction_error: float | None = None
    """The root mean square of log(predicted / true lifetime), if a trace has predictions."""
