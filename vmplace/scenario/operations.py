"""How a data centre is run, as a scenario says it: power, failures, a queue, migration."""

import re
from typing import Annotated, Self

from pydantic import PlainSerializer, PlainValidator, StrictBool, model_validator

from vmplace.scenario.fields import Duration, ProblemError, Several, Share, Table, Time, Weight


class Power(Table):
    """Watts, linear in the allocated share of the first resource."""

    idle: Weight
    peak: Weight

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.peak < self.idle:
            raise ProblemError(
                f"must be at least idle ({self.idle:g}), and is {self.peak:g}", "peak"
            )
        return self


class Failures(Table):
    """Each host is up and under repair by turns, for exponential times."""

    every: Duration
    """The mean time up."""
    repair: Duration
    """The mean time under repair."""


def _read_hosts(given: object) -> range:
    found = re.fullmatch(r"\s*(\d{1,12})\s*(?:(?:-|–|\.\.)\s*(\d{1,12})\s*)?", str(given))
    if not found or int(found[2] or found[1]) < int(found[1]):
        raise ValueError(f'{given!r} is not a host, such as 7, or a range of them, such as "0-9"')
    return range(int(found[1]), int(found[2] or found[1]) + 1)


HostRange = Annotated[
    range,
    PlainValidator(_read_hosts, json_schema_input_type=int | str),
    PlainSerializer(lambda hosts: f"{hosts[0]}-{hosts[-1]}" if len(hosts) > 1 else hosts[0]),
]


class Outage(Table):
    """Hosts that fail together, at a given time."""

    at: Time
    hosts: HostRange
    """A host's number, or a range with both ends, such as "0-9"."""
    repair: Duration | None = None
    """How long they are down; for good if absent."""


class Queue(Table):
    """A VM that finds no place waits for one."""

    patience: Time | None = None
    """How long, before it leaves; unlimited if absent."""
    strict: StrictBool = False
    """No VM passes one that came earlier."""


class Consolidation(Table):
    """Lightly loaded hosts are emptied by live migration."""

    interval: Duration = 3600.0
    threshold: Share = 0.5
    """A host is lightly loaded if it uses at most this share of each resource."""
    max_moves: Several = 100
    """In one round."""
    move_time: Duration = 60.0


class Affinity(Table):
    """Keeps the VMs of one group, or one generated batch, apart."""

    max_per_host: Several = 1
