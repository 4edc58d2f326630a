"""This module says how large an input may be. Anything larger is refused before work starts."""

from dataclasses import dataclass

from vmplace.model.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    noun: str
    """The name of the things that are counted, in the plural."""
    cure: str
    """A sentence that tells the user how to get below the limit."""

    def check(self, number: float, where: str = "") -> None:
        """Raise an `InputError` if the number is past the limit. `where` starts its message."""
        if number > self.most:
            shown = f"{number:,.0f}" if number < 1e12 else f"{number:.3g}"
            cause = f"{shown} {self.noun} are past the limit of {self.most:,}. {self.cure}"
            raise InputError(f"{where}: {cause}" if where else cause)


RESOURCES = Limit(32, "resources", "Keep those that can fill a host.")
HOST_TYPES = Limit(5_000, "host types", "Merge those that are alike.")
VM_TYPES = Limit(20_000, "VM types", "Round the sizes, so that fewer differ.")
PARTS = Limit(256, "parts of a host", "A device is one whole unit: count GPUs, not thousandths.")
HOSTS = Limit(10_000_000, "hosts", "Lower count or scale; without count, supply is unlimited.")
LIVE_VMS = Limit(20_000_000, "live VMs", "Lower the scale.")
ARRIVALS = Limit(10_000_000_000, "arrivals in one run", "Lower the scale or the horizon.")
ROWS = Limit(50_000_000, "rows", "Cut the trace into shorter ones.")
FILE_BYTES = Limit(2**32, "bytes in one file", "Split it: a folder of parts is read as one trace.")
POINTS = Limit(10_000, "points in a sweep", "Vary fewer keys, or take fewer values.")
FAILURES = Limit(
    100_000_000, "failures in one run", 'Plain times are seconds: write "90d" for days.'
)
ROUNDS = Limit(10_000_000, "rounds of consolidation", "Take a longer interval.")
SAMPLES = Limit(10_000_000, "samples", "Take a longer interval.")

CONFIGURATIONS = 20_000
"""The largest number of configurations that is ever listed in full."""
