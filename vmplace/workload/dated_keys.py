"""A scenario with a dated trace may give its times as dates. Only the trace says what they mean."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vmplace.model.errors import InputError
from vmplace.readers.calendar import Calendar, is_date
from vmplace.scenario.load import validated
from vmplace.scenario.origin import Origin, Place
from vmplace.scenario.schema import HOST_EVENTS
from vmplace.workload.prepare import TraceCache

_TOP_KEYS = ("horizon", "warmup")


def dates_to_times(document: dict[str, Any], origin: Origin) -> Origin:
    """Replace each date in a scenario's document by its seconds since the start of the run.

    Returns:
        The origin, which then records whether there were any.
    """
    for key in HOST_EVENTS:  # These tables may be the caller's own, which must not change.
        if isinstance(events := document.get(key), list):
            document[key] = [dict(each) if isinstance(each, dict) else each for each in events]
    dated = [(table, key, place) for table, key, place in _times(document) if is_date(table[key])]
    if not dated:
        return origin
    calendar = _calendar(document, origin)
    for table, key, place in dated:
        try:
            seconds = calendar.seconds(table[key])
        except InputError as error:
            raise origin.error(str(error), *place) from None
        if seconds < 0:
            raise origin.error(
                f"{table[key]} is before the run starts, at {calendar.start}", *place
            )
        table[key] = seconds
    return replace(origin, has_dates=True)


def _times(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, Place]]:
    """Yield each table and key that holds a point in time, with its place."""
    yield from ((document, key, (key,)) for key in _TOP_KEYS if key in document)
    for key in HOST_EVENTS:
        for index, event in enumerate(document[key] if isinstance(document.get(key), list) else ()):
            if isinstance(event, dict) and "at" in event:
                yield event, "at", (key, index, "at")


def _calendar(document: dict[str, Any], origin: Origin) -> Calendar:
    if not document.get("trace"):
        return Calendar(None)
    timeless = {key: document[key] for key in document if key not in (*_TOP_KEYS, *HOST_EVENTS)}
    scenario = validated(timeless, origin)
    return Calendar.of(TraceCache().workload_of(scenario).start, scenario.trace)
