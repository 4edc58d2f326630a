"""Long work says what it is doing, and the command line shows that beside the progress."""

import logging

ACTIVITY_LOG = logging.getLogger("vmplace.activity")
"""Its records have the level DEBUG, so a program that uses the library sees none by default."""


def now_doing(activity: str) -> None:
    ACTIVITY_LOG.debug(activity)
