"""What a workload asks of an engine."""

from dataclasses import dataclass, fields
from math import inf

from vmplace.model.arrays import Floats, Ints

NO_GROUP = -1


@dataclass(slots=True, eq=False)
class Request:
    """One VM. `departure` is infinite if it never leaves."""

    number: int
    type: int
    arrival: float
    departure: float
    group: int
    predicted: float
    """When it is predicted to leave, or NaN."""


@dataclass(frozen=True)
class Requests:
    """Consecutive VMs in order of arrival, numbered from `first`."""

    first: int
    type: Ints
    arrival: Floats
    departure: Floats
    group: Ints
    predicted: Floats

    def __len__(self) -> int:
        return len(self.type)

    def part(self, start: int, end: int) -> "Requests":
        columns = [getattr(self, column.name) for column in fields(self)[1:]]
        return Requests(self.first + start, *(column[start:end] for column in columns))


@dataclass(frozen=True)
class InitialHosts:
    """Hosts of one type that start a run in one configuration."""

    host_type: int
    counts: tuple[int, ...]
    hosts: int

    @property
    def vm_types(self) -> list[int]:
        """The type of each VM on one of the hosts."""
        return [vm_type for vm_type, count in enumerate(self.counts) for _ in range(count)]


@dataclass(frozen=True)
class Outlook:
    """What a policy with foresight may know of the whole workload."""

    end: float = inf
    """The last event of a trace."""
    prediction_error: float | None = None
    """Where a trace has predictions: the root mean square of log(predicted / true lifetime)."""
