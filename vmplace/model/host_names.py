"""This module finds a host by its name, as people and their exports write it."""

import re
from collections import defaultdict
from collections.abc import Sequence

from vmplace.model.errors import InputError
from vmplace.text.wording import suggest


class HostNames:
    """One file may say `esx-07.example.com` where another, or a user, says `ESX-07`.

    An exact name is tried first, then any case, and then the name with or without its domain. A
    spelling that fits several hosts finds none.
    """

    def __init__(self, names: Sequence[str | None]) -> None:
        self._names = names
        self._exact: defaultdict[str, list[int]] = defaultdict(list)
        self._folded: defaultdict[str, list[int]] = defaultdict(list)
        self._shortened: defaultdict[str, list[int]] = defaultdict(list)
        for host, name in enumerate(names):
            if name is not None:
                self._exact[name].append(host)
                self._folded[name.casefold()].append(host)
                for short in _without_domain(name):
                    self._shortened[short].append(host)

    def find(self, name: str) -> int | None:
        """Return the position of the one host that has this name."""
        hosts = self._candidates(name)
        return hosts[0] if len(hosts) == 1 else None

    def hint(self, name: str) -> str:
        """Return a sentence that helps with a name that was not found."""
        if len(hosts := self._candidates(name)) > 1:
            return f"That name fits {len(hosts)} hosts."
        if not self._exact:
            return "These hosts have no names, only numbers."
        return suggest(name, self._exact)

    def _candidates(self, name: str) -> list[int]:
        folded = name.casefold()
        found = self._exact.get(name) or self._folded.get(folded) or self._shortened.get(folded)
        return found or [
            host for short in _without_domain(name) for host in self._folded.get(short, ())
        ]


def number_of_host(host: int | str, hosts: int, names: Sequence[str | None]) -> int:
    """Return the number of one of a run's hosts. Text that is not a whole number is a name."""
    if not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", str(host)):
        known = HostNames(names)
        if (number := known.find(str(host).strip())) is None:
            raise InputError(f"this run has no host {host!r}. {known.hint(str(host))}")
        return number
    if not 0 <= (number := int(host)) < hosts:
        if str(host) in names:
            return names.index(str(host))
        hint = f"Its hosts are 0 to {hosts - 1}." if hosts else "It used no host."
        raise InputError(f"this run has no host {host}. {hint}")
    return number


def _without_domain(name: str) -> list[str]:
    """Return the name as cut at each of its dots. An IP address has no domain to leave out."""
    parts = name.casefold().split(".")
    if parts[0].isdigit():
        return []
    return [".".join(parts[:length]) for length in range(1, len(parts))]
