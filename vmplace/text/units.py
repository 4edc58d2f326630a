"""This module reads numbers as people write them: `"15m"`, `"120/h"`, `"1/6"` or `"4 GiB"`.

A value stays an exact fraction until its unit has been applied, so that it is rounded only once.
Each reader raises a `ValueError` that says what it wanted. The units of an amount depend on its
resource, so this module also knows the usual names of resources.
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from math import isfinite

SECONDS_IN: dict[str, Fraction] = {
    name: Fraction(seconds)
    for names, seconds in {
        "ns nanosecond nanoseconds": "1e-9",
        "us µs microsecond microseconds": "1e-6",
        "ms millisecond milliseconds": "1e-3",
        "s sec secs second seconds": "1",
        "m min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
        "w week weeks": "604800",
        "y year years": "31536000",
    }.items()
    for name in names.split()
}

# Hypervisors mean the binary units by MB and GB.
_GIB_IN = dict.fromkeys(["b", "byte", "bytes"], Fraction(1, 2**30)) | {
    prefix + suffix: Fraction(2) ** power
    for prefix, power in {"k": -20, "m": -10, "g": 0, "t": 10}.items()
    for suffix in ("", "i", "b", "ib")
}
_MILLI_UNITS = dict.fromkeys(["m", "milli", "millis", "millicores"], Fraction(1, 1000))

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_WITH_UNIT = re.compile(rf"\s*(?P<number>{NUMBER})\s*(?P<unit>[^\W\d]*)\s*")
_FRACTION = re.compile(r"\s*[+-]?\d+\s*/\s*0*[1-9]\d*\s*")
_LARGEST = 10**100


def exact(value: object) -> Fraction:
    """Return the decimal or the fraction that was written, and not the float nearest to it."""
    return _with_unit(value, {}, 'a number, such as 0.5 or "1/2"')


def number(value: object) -> float:
    return float(exact(value))


def share(value: object) -> float:
    """Read a number from 0 to 1, which may be written as a percentage."""
    wanted = 'a share, such as 0.001 or "0.1%"'
    try:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            result = exact(value.rstrip().removesuffix("%")) / 100
        else:
            result = exact(value)
    except ValueError:
        raise ValueError(f"{value!r} is not {wanted}") from None
    if not 0 <= result <= 1:
        raise ValueError(f"{value!r} is not {wanted}")
    return float(result)


def whole(value: object) -> int:
    if (fraction := exact(value)).denominator != 1:
        raise ValueError(f"{value!r} is not a whole number")
    return int(fraction)


def duration(value: object) -> float:
    """Read a length of time, and return it in seconds."""
    return float(_with_unit(value, SECONDS_IN, 'a time, such as 90, "15m", "2h" or "7d"'))


def rate(value: object) -> float:
    """Read a rate such as `"120/h"` or `"3/15m"`, and return it in events a second."""
    wanted = 'a rate, such as 0.5 (a second) or "120/h"'
    if not isinstance(value, str) or "/" not in value:
        return float(_with_unit(value, {}, wanted))
    events, _, period = value.partition("/")
    period = period.strip()
    if period.isalpha():
        period = f"1{period}"
    try:
        return float(exact(events) / _with_unit(period, SECONDS_IN, wanted))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(f"{value!r} is not {wanted}") from None


def amount(resource: str, value: object) -> float:
    """Read an amount of a resource. Memory and disk are returned in GiB."""
    return float(_with_unit(value, size_units(resource), f"an amount of {resource}"))


def _with_unit(value: object, units: dict[str, Fraction], wanted: str) -> Fraction:
    """Read a number that may have one of these units. The error says what was `wanted`."""
    result = None
    if isinstance(value, Fraction):
        result = value
    elif isinstance(value, float) and not isfinite(value):
        raise ValueError(f"{value!r} is not a finite number; give {wanted}")
    elif match := _WITH_UNIT.fullmatch(str(value)):
        factor = units.get(match["unit"].lower()) if match["unit"] else 1
        if factor is not None:
            result = Fraction(match["number"]) * factor
    elif _FRACTION.fullmatch(str(value)):
        result = Fraction(str(value).replace(" ", ""))
    if result is None or abs(result) > _LARGEST:
        raise ValueError(f"{value!r} is not {wanted}")
    return result


# The names of resources.

_SYNONYMS = {
    "cores": "cores core cpu cpus vcpu vcpus vcore vcores cpucores vcpucores",
    "memory": "memory mem ram",
    "disk": "disk storage",
    "gpu": "gpu gpus",
}
_STANDARD_NAMES = {
    name: standard for standard, names in _SYNONYMS.items() for name in names.split()
}

_PREFIXES = "(?:host|node|num|n|total|physical|phys|logical|allocatable|requested|main|max)*"
_SUFFIXES = (
    "(?:[kmgt]i?b?|b|bytes|milli|millis|millicores|[mg]hz|cores?|threads?|units?|shares?"
    "|count|num|total|size|capacity|requests?|allocatable)*"
)
_SPELLINGS = {
    "cores": re.compile(
        f"{_PREFIXES}(?:[pvm]|milli)?(?:cpu|core|proc|processor|thread)s?{_SUFFIXES}"
    ),
    "memory": re.compile(f"{_PREFIXES}(?:mem|memory|ram|dram){_SUFFIXES}"),
}


def standard_name(resource: str) -> str:
    """Return `cores` for `vCPUs`, `memory` for `RAM`, and an unknown name in lower case."""
    return _STANDARD_NAMES.get(resource.lower(), resource.lower())


def size_units(resource: str) -> dict[str, Fraction]:
    """Return the units that an amount of this resource may have, in lower case."""
    name = standard_name(resource)
    if name in ("memory", "disk", "ssd", "hdd"):
        return _GIB_IN
    if name in ("cores", "gpu"):
        return _MILLI_UNITS | dict.fromkeys(_SYNONYMS[name].split(), Fraction(1))
    return {}


def find_resource(resources: Sequence[str], kind: str) -> int | None:
    """Return the index of the resource that is the `"cores"` or the `"memory"`, if there is one.

    A plain name such as `vcpus` is preferred to one such as `cpu_milli`, `pcpu` or `memory_mib`.
    """
    for index, name in enumerate(resources):
        if standard_name(name) == kind:
            return index
    for index, name in enumerate(resources):
        if _SPELLINGS[kind].fullmatch(re.sub(r"[\W_]", "", name.lower())):
            return index
    return None
