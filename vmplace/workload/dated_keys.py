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
    if not (dated := _dates(document)):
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


def without_dates(document: dict[str, Any], origin: Origin) -> Origin:
    """A plan uses no time, so it need not read a trace to learn what its dates mean."""
    for table, key, _ in _dates(document):
        if key in _TOP_KEYS:
            del table[key]
        else:
            table[key] = 0
    return origin


def _dates(document: dict[str, Any]) -> list[tuple[dict[str, Any], str, Place]]:
    """Return each table and key that holds a date, with its place. The tables may be changed."""
    for key in HOST_EVENTS:  # These tables may be the caller's own, which must not change.
        if isinstance(events := document.get(key), list):
            document[key] = [dict(each) if isinstance(each, dict) else each for each in events]
    return [(table, key, place) for table, key, place in _times(document) if is_date(table[key])]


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
