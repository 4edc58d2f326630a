"""This module defines what an engine asks of a policy, and when two scores count as a tie."""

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
    """A policy gives this answer when it wants an empty host to be opened."""

    type: int | None = None
    """The host type to open, or None for the first that can hold the VM and has a host left."""


NEW_HOST = NewHost()


class RejectedByPolicyError(Exception):
    """A policy raises this to turn a VM away at once, also where there is a queue."""


Choice = int | NewHost
"""A policy answers with the number of a host, or asks for a new one."""

Choose = Callable[[Request], Choice | None]
"""The function that places each VM of one run. None means the same as `NEW_HOST`."""

AGENT = "agent"
"""This is the name of the policy in an episode of the Gymnasium environment."""

FEW_TYPES = 64
"""With more VM types, updating an index for each costs more than one scan over arrays."""

SCAN_EFFORT = 5
"""A scan over all hosts takes about this many times as long as a lookup in an index."""


@dataclass(frozen=True, kw_only=True)
class Policy(ABC):
    """A policy is a placement rule with its parameters. It has no state, so it serves many runs.

    `vmplace.grand`, `vmplace.score` and `vmplace.chooser` make policies. Wherever a policy is
    expected, a name such as `"grand:a=0.01"` will do as well. The methods are for the engines to
    call.

    Attributes:
        name: The name in results, which is the text that the user gave, if any.
        label: The name in the literature, or an empty string if that is no different.
        random: Whether the policy draws random numbers.
        foresight: Whether the policy knows or predicts when VMs leave.
        grand_a: The a, if this is GRAND(aZ). The theory has a fluid limit for such a policy.
        source: The digest of the user's file that defines the policy, if one does.

    Example:
        >>> policy = vmplace.grand(c=1)
        >>> isinstance(policy, vmplace.Policy)
        True
        >>> policy.name, policy.label, policy.random, policy.foresight
        ('grand:c=1', 'GRAND(1)', True, False)
    """

    name: str
    label: str = ""
    random: bool = False
    foresight: bool = False
    grand_a: float | None = field(default=None, repr=False)
    source: str = field(default="", repr=False)

    @cached_property
    def fingerprint(self) -> str:
        """A text that changes with the policy's name, parameters or code. Checkpoints use it."""
        return f"{self.name} {self.source or digest_of(self)}"

    @abstractmethod
    def start(self, fleet: Fleet, rng: Generator) -> Choose:
        """Begin a run.

        Args:
            fleet: The run's hosts, which the policy may read and watch but not change.
            rng: The source of the policy's random numbers.

        Returns:
            The function that chooses a host for each VM. It holds all the state of the run.
        """

    def informed(self, outlook: Outlook) -> "Policy":
        """Return this policy as it is set up for one workload.

        Args:
            outlook: What is known of the whole workload. Only a policy with foresight may use it.
        """
        return self

    def foreseen(self, vms: Requests, rng: Generator) -> Requests:
        """Return the same VMs with the departures that this policy predicts, if it predicts any.

        Args:
            vms: A batch of VMs that are about to arrive.
            rng: The source of the errors of prediction.
        """
        return vms

    def refusal(self, catalog: Catalog) -> str | None:
        """Return why the policy cannot work on these hosts, or None if it can.

        Args:
            catalog: The scenario's host types and VM types.
        """
        return None

    def warning(self, catalog: Catalog) -> str | None:
        """Return why the policy may not do what its user expects on these hosts, or else None.

        Args:
            catalog: The scenario's host types and VM types.
        """
        return None

    def empty_hosts_seen(self, catalog: Catalog, vms: int) -> float:
        """Return how many empty hosts of one type can affect a choice.

        It is 0 for a policy that opens a host only when no occupied one has room. The search for
        the smallest fleet relies on this to tell which sizes need not be run.

        Args:
            catalog: The scenario's host types and VM types.
            vms: The most VMs that are live at one time.
        """
        return inf

    def relative_effort(self, catalog: Catalog) -> float:
        """Estimate the time of a placement over that of first-fit, for sharing out work.

        Args:
            catalog: The scenario's host types and VM types.
        """
        return SCAN_EFFORT if len(catalog.vm_types) > FEW_TYPES else 1

    @property
    def is_built_in(self) -> bool:
        """Whether the policy calls none of a user's code."""
        function = getattr(self, "function", type(self))
        is_ours = str(getattr(function, "__module__", "")).startswith("vmplace.")
        return is_ours and not self.reads_fleet_from_python

    @property
    def reads_fleet_from_python(self) -> bool:
        """Whether a user's function looks at the whole fleet, which rules out compiling."""
        return False


TIE = 1e-12
"""Scores this close tie. If the best score is above 1 in size, this is a share of that score."""

_LARGEST_SCALE = 1e300
"""The margin stops growing at this score, so that an infinite score has a finite margin."""


def tie_margin(best: float) -> float:
    """Return how far a score or a cost may be from the best one and still tie with it.

    The package's docstring lists where each policy then breaks the tie.
    """
    if -1.0 <= best <= 1.0:
        return TIE
    return TIE * min(abs(best), _LARGEST_SCALE)


def uniforms(rng: Generator) -> Iterator[float]:
    """Yield the same numbers as repeated `rng.random()`. Drawing them in blocks is faster."""
    while True:
        yield from rng.random(1024).tolist()
