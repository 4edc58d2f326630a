"""What an engine asks of a policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from numpy.random import Generator

from vmplace.model.catalog import Catalog
from vmplace.model.digests import digest_of
from vmplace.model.fleet import Fleet
from vmplace.model.requests import Outlook, Request, Requests


@dataclass(frozen=True)
class NewHost:
    """A policy's answer when it wants an empty host to be opened."""

    type: int | None = None
    """The host type to open, or None for the first that can hold the VM and has a host left."""


NEW_HOST = NewHost()

Choice = int | NewHost
"""A policy answers with the number of a host, or asks for a new one."""

Choose = Callable[[Request], Choice]

FEW_TYPES = 64
"""With more VM types, updating an index for each costs more than one scan over arrays."""

SCAN_EFFORT = 5
"""A scan over all hosts takes about this many times as long as a lookup in an index."""

TIE = 1e-12
"""Scores this close are equal. Above 1 it is a share of the best score."""


@dataclass(frozen=True, kw_only=True)
class Policy(ABC):
    """A placement rule with its parameters. It holds no state, so it can serve many runs."""

    name: str
    """The text that the user gave."""
    label: str = ""
    """The name in the literature, where that differs."""
    random: bool = False
    foresight: bool = False
    grand_a: float | None = field(default=None, repr=False)
    """The a, if this is GRAND(aZ). The theory has a fluid limit for such a policy."""
    source: str = field(default="", repr=False)
    """The digest of the user's file that defines it, if one does."""

    @cached_property
    def fingerprint(self) -> str:
        return f"{self.name} {self.source or digest_of(self)}"

    @abstractmethod
    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        """Begin a run."""

    def informed(self, outlook: Outlook) -> "Policy":
        """Set up for one workload. Only a policy with foresight may take notice."""
        return self

    def foreseen(self, vms: Requests, rng: Generator) -> Requests:
        """With the departures that this policy predicts."""
        return vms

    def refusal(self, catalog: Catalog) -> str | None:
        """Why the policy cannot work on these hosts, if it cannot."""
        return None

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        """How many empty hosts of one type can affect a choice, with at most this many live VMs.

        It is 0 for a policy that opens a host only when no occupied one has room. The search for
        the smallest fleet relies on this to tell which sizes need not be run.
        """
        return inf

    def relative_effort(self, catalog: Catalog) -> float:
        """Estimate the time of a placement over that of first-fit, for sharing out work."""
        return SCAN_EFFORT if len(catalog.vm_types) > FEW_TYPES else 1

    @property
    def reads_fleet_from_python(self) -> bool:
        """Whether a user's function looks at the whole fleet, which rules out compiling."""
        return False

    def warning(self, catalog: Catalog) -> str | None:
        """Why the policy may not do on these hosts what its user expects, if it may not."""
        return None


def tie_margin(best: float) -> float:
    return TIE if -1.0 <= best <= 1.0 else TIE * min(abs(best), 1e300)


def uniforms(rng: Generator) -> Iterator[float]:
    """The same numbers as repeated `rng.random()`, drawn in blocks because that is faster."""
    while True:
        yield from rng.random(1024).tolist()
