"""Numbers as people write them: `"15m"`, `"120/h"`, `"1/6"`, `"4 GiB"`."""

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

_SYNONYMS = {
    "cores": "cores core cpu cpus vcpu vcpus vcore vcores cpucores vcpucores",
    "memory": "memory mem ram",
    "disk": "disk storage",
    "gpu": "gpu gpus",
}
_KIND_OF = {name: kind for kind, names in _SYNONYMS.items() for name in names.split()}

# Hypervisors mean the binary units by MB and GB.
_GIB_IN = {"b": Fraction(1, 2**30), "byte": Fraction(1, 2**30), "bytes": Fraction(1, 2**30)} | {
    prefix + suffix: Fraction(2) ** power
    for prefix, power in {"k": -20, "m": -10, "g": 0, "t": 10}.items()
    for suffix in ("", "i", "b", "ib")
}
_WHOLE_IN = dict.fromkeys(["m", "milli", "millis", "millicores"], Fraction(1, 1000))

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_WITH_UNIT = re.compile(rf"\s*({NUMBER})\s*([^\W\d]*)\s*")


def kind_of(resource: str) -> str:
    """`cores` for `vCPUs`, `memory` for `RAM`; any other name, in lower case."""
    return _KIND_OF.get(resource.lower(), resource.lower())


_BEFORE = "(?:host|node|num|n|total|physical|phys|logical|allocatable|requested|main|max)*"
_AFTER = (
    "(?:[kmgt]i?b?|b|bytes|milli|millis|millicores|[mg]hz|cores?|threads?|units?|shares?"
    "|count|num|total|size|capacity|requests?|allocatable)*"
)
_SPELLINGS = {
    "cores": re.compile(f"{_BEFORE}(?:[pvm]|milli)?(?:cpu|core|proc|processor|thread)s?{_AFTER}"),
    "memory": re.compile(f"{_BEFORE}(?:mem|memory|ram|dram){_AFTER}"),
}


def find_resource(resources: Sequence[str], kind: str) -> int | None:
    """Return the index of the resource that is the `"cores"` or the `"memory"`, if there is one.

    A plain name such as `vcpus` is preferred to one such as `cpu_milli`, `pcpu` or `memory_mib`.
    """
    plain = [index for index, name in enumerate(resources) if kind_of(name) == kind]
    spelled = [
        index
        for index, name in enumerate(resources)
        if _SPELLINGS[kind].fullmatch(re.sub(r"[\W_]", "", name.lower()))
    ]
    return next(iter(plain + spelled), None)


def size_units(resource: str) -> dict[str, Fraction]:
    """The units that an amount of this resource may have, in lower case."""
    kind = kind_of(resource)
    if kind in ("memory", "disk", "ssd", "hdd"):
        return _GIB_IN
    if kind in ("cores", "gpu"):
        return _WHOLE_IN | dict.fromkeys(_SYNONYMS[kind].split(), Fraction(1))
    return {}


def exact(value: object) -> Fraction:
    """The decimal or the fraction that was written, and not the float nearest to it."""
    return _with_unit(value, {}, 'a number, such as 0.5 or "1/2"')


def number(value: object) -> float:
    return float(exact(value))


def share(value: object) -> float:
    """From 0 to 1, or a percentage."""
    wanted = 'a share, such as 0.001 or "0.1%"'
    percent = isinstance(value, str) and value.rstrip().endswith("%")
    try:
        result = exact(str(value).rstrip()[:-1]) / 100 if percent else exact(value)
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
    return float(_with_unit(value, SECONDS_IN, 'a time, such as 90, "15m", "2h" or "7d"'))


def rate(value: object) -> float:
    """Events a second."""
    wanted = 'a rate, such as 0.5 (a second) or "120/h"'
    if not isinstance(value, str) or "/" not in value:
        return float(_with_unit(value, {}, wanted))
    events, _, per = value.partition("/")
    per = per.strip()
    try:
        period = _with_unit(f"1{per}" if per.isalpha() else per, SECONDS_IN, wanted)
        return float(exact(events) / period)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(f"{value!r} is not {wanted}") from None


def amount(resource: str, value: object) -> float:
    """An amount of a resource. Memory and disk are in GiB."""
    return float(_with_unit(value, size_units(resource), f"an amount of {resource}"))


def _with_unit(value: object, units: dict[str, Fraction], wanted: str) -> Fraction:
    result = None
    if isinstance(value, Fraction):
        result = value
    elif isinstance(value, float) and not isfinite(value):
        raise ValueError(f"{value!r} is not a finite number; give {wanted}")
    elif match := _WITH_UNIT.fullmatch(str(value)):
        factor = units.get(match[2].lower()) if match[2] else 1
        result = None if factor is None else Fraction(match[1]) * factor
    elif re.fullmatch(r"\s*[+-]?\d+\s*/\s*0*[1-9]\d*\s*", str(value)):
        result = Fraction(str(value).replace(" ", ""))
    if result is None or abs(result) > 10**100:
        raise ValueError(f"{value!r} is not {wanted}")
    return result
