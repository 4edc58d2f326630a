"""Outages and maintenance name some hosts. This module finds those in a fleet."""

from collections.abc import Iterator

from vmplace.model.catalog import Catalog
from vmplace.model.errors import InputError
from vmplace.model.host_names import HostNames
from vmplace.model.racks import Racks
from vmplace.scenario.schema import HOST_EVENTS, HostEvent, Scenario
from vmplace.text.wording import listed, suggest

EventPlace = tuple[str, int]
"""The key of a scenario under which an event stands, and its index there."""


def host_events(scenario: Scenario) -> Iterator[tuple[EventPlace, HostEvent]]:
    for key in HOST_EVENTS:
        for index, event in enumerate(getattr(scenario, key)):
            yield (key, index), event


def hosts_of(scenario: Scenario, catalog: Catalog, place: EventPlace) -> list[int]:
    """Return the numbers of the hosts that one of the scenario's events applies to."""
    key, index = place
    event: HostEvent = getattr(scenario, key)[index]

    def error(cause: str, key: str = "hosts") -> InputError:
        return scenario.origin.error(cause, *place, key)

    numbers = catalog.host_numbers
    among, owner = range(sum(map(len, numbers.values()))), "The fleet"
    if event.host_type is not None:
        if event.host_type not in numbers:
            raise error(f"unknown host type. {suggest(event.host_type, numbers)}", "host_type")
        among, owner = numbers[event.host_type], "This host type"
    cure = f"{owner} has the hosts 0 to {len(among) - 1}"
    if not among:
        cure = "Give the host type a count, so that its hosts have numbers"
    if event.rack is not None:
        if hosts_in_rack := _hosts_in_rack(catalog, event.rack, event.host_type):
            return hosts_in_rack
        hint = _hint_for_rack(catalog, event.rack, event.host_type) if among else cure
        raise error(f"there is no rack {event.rack!r}. {hint.rstrip('.')}", "rack")
    if event.hosts is None:
        if not among:
            raise error(f"has no hosts. {cure}", "host_type")
        return list(among)

    names = HostNames(catalog.host_names[among.start : among.stop])
    hosts: list[int] = []
    for choice in [event.hosts] if isinstance(event.hosts, range) else event.hosts:
        if isinstance(choice, range):
            if choice[-1] >= len(among):
                raise error(f"host {choice[-1]} does not exist. {cure}")
            hosts += among[choice.start : choice.stop]
        elif (position := names.find(choice)) is not None:
            hosts.append(among[position])
        elif HostNames(catalog.host_names).find(choice) is not None:
            raise error(f"{choice!r} is not of the type {event.host_type}. Leave out host_type")
        elif "," in choice:
            raise error(f'{choice!r} is not one host. For several, give a list, such as [0, "2-5"]')
        else:
            raise error(f"{choice!r} is not a host of this fleet. {names.hint(choice)}")
    return list(dict.fromkeys(hosts))


def hosts_by_number(event: HostEvent, catalog: Catalog) -> list[int]:
    """Return those of an event's hosts that it gives by their numbers, and not by name."""
    first = 0 if event.host_type is None else catalog.host_numbers[event.host_type].start
    choices = [event.hosts] if isinstance(event.hosts, range) else event.hosts or ()
    return [first + host for choice in choices if isinstance(choice, range) for host in choice]


def _racks_by_name(catalog: Catalog, host_type: str | None) -> dict[str, list[int]]:
    """Return the hosts of each rack. Within one host type, numbered racks count from 0 again."""
    racks: dict[str, list[int]] = {}
    for host, name in enumerate(Racks(catalog).name_by_host):
        if name is not None and (host_type is None or host in catalog.host_numbers[host_type]):
            racks.setdefault(name, []).append(host)
    if any(each.name == host_type and each.rack_size for each in catalog.host_types):
        return {str(number): hosts for number, hosts in enumerate(racks.values())}
    return racks


def _hosts_in_rack(catalog: Catalog, rack: str, host_type: str | None) -> list[int]:
    """A rack's name may be written in any case, unless that fits several."""
    racks, rack = _racks_by_name(catalog, host_type), rack.strip()
    alike = [hosts for name, hosts in racks.items() if name.casefold() == rack.casefold()]
    return racks.get(rack) or (alike[0] if len(alike) == 1 else [])


def _hint_for_rack(catalog: Catalog, rack: str, host_type: str | None) -> str:
    names = list(_racks_by_name(catalog, host_type))
    if not names:
        return "Give a host type with a count a rack_size, or the fleet's file a column rack"
    if all(map(str.isdigit, names)):
        return f"The racks are {listed(names, 12)}"
    return suggest(rack, names)


def with_events_renumbered(scenario: Scenario, before: Catalog, after: Catalog) -> Scenario:
    """Return the scenario with its events moved from one fleet to another with other counts.

    An event stays with the hosts that its author meant: the same places within the same types.
    """
    old_numbers, new_numbers = before.host_numbers, after.host_numbers
    old_fleet_size = sum(map(len, old_numbers.values()))
    events: dict[str, list[HostEvent]] = {key: [] for key in HOST_EVENTS}
    for place, event in host_events(scenario):
        key, _ = place
        if event.hosts is None or event.host_type is not None:
            events[key].append(_with_rack_within_type(event, before))
            continue
        choices: list[range | str] = []
        for choice in [event.hosts] if isinstance(event.hosts, range) else event.hosts:
            # Numbers beyond the old fleet can only be meant for the new one.
            if isinstance(choice, str) or choice[-1] >= old_fleet_size:
                choices.append(choice)
            else:
                choices += _renumbered(scenario, place, choice, old_numbers, new_numbers)
        if isinstance(event.hosts, range):
            events[key] += [event.model_copy(update={"hosts": hosts}) for hosts in choices]
        else:
            events[key].append(event.model_copy(update={"hosts": tuple(choices)}))
    return scenario.model_copy(update=events)


def _with_rack_within_type(event: HostEvent, catalog: Catalog) -> HostEvent:
    """Name a numbered rack by its host type, so that the counts of other types cannot shift it."""
    if event.rack is None or event.host_type is not None or len(catalog.host_types) == 1:
        return event
    for host in _hosts_in_rack(catalog, event.rack, None)[:1]:
        for host_type in catalog.host_types:
            numbers = catalog.host_numbers[host_type.name]
            if host_type.rack_size and host in numbers:
                rack = str((host - numbers.start) // host_type.rack_size)
                return event.model_copy(update={"host_type": host_type.name, "rack": rack})
    return event


def _renumbered(
    scenario: Scenario,
    place: EventPlace,
    chosen: range,
    old_numbers: dict[str, range],
    new_numbers: dict[str, range],
) -> list[range]:
    """Return the new numbers of one event's hosts. Those of different types may drift apart."""
    ranges: list[range] = []
    for name, old in old_numbers.items():
        first, end = max(chosen.start, old.start), min(chosen.stop, old.stop)
        if first >= end:
            continue
        new = new_numbers.get(name, range(0))
        if end - old.start > len(new):
            cause = (
                f"host {end - 1} does not exist in this fleet. It is one of the first "
                f"{end - old.start} hosts of type {name}, and there are only {len(new)}"
            )
            raise scenario.origin.error(cause, *place, "hosts")
        hosts = new[first - old.start : end - old.start]
        if ranges and ranges[-1].stop == hosts.start:
            hosts = range(ranges.pop().start, hosts.stop)
        ranges.append(hosts)
    return ranges
