"""A deadline shares one time limit out among the steps of a search."""

from collections.abc import Callable
from time import monotonic


class Deadline:
    """What one step leaves of its share goes to the steps after it."""

    def __init__(
        self, seconds: float, on_check: Callable[[], None], whole: "Deadline | None" = None
    ) -> None:
        self._end = monotonic() + seconds
        self._on_check = on_check
        self._whole = whole or self
        self.was_reached = False
        """Whether any step was cut short. If none was, the result does not depend on the clock."""

    @property
    def seconds_left(self) -> float:
        return max(self._end - monotonic(), 0.0)

    def share(self, share: float) -> "Deadline":
        """Return the deadline of a step that may take this share of the time that is left."""
        return Deadline(self.seconds_left * min(share, 1), self._on_check, self._whole)

    def has_passed(self) -> bool:
        """Ask this only when there is work left, which is then given up."""
        self._on_check()
        if self.seconds_left:
            return False
        self.note_cut_short()
        return True

    def note_cut_short(self) -> None:
        self._whole.was_reached = True
