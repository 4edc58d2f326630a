"""A rack is a set of hosts that fail together, and that affinity can spread a group over."""

from collections.abc import Iterable
from itertools import count

from vmplace.model.catalog import Catalog


class Racks:
    """This puts hosts into racks as they get their numbers.

    A fleet's file names its racks. Those of a `rack_size` are named 0, 1, 2 and so on, through all
    the host types. A host that is in no rack is alone in one that has no name.

    Attributes:
        of_host: For each host, the index of its rack.
        hosts: For each rack, its hosts.
        names: For each rack, its name or None.
    """

    def __init__(self, catalog: Catalog, host_types: Iterable[int] | None = None) -> None:
        """Begin with hosts of these types, or by default with those of the types with a count."""
        self._host_types = catalog.host_types
        self.of_host: list[int] = []
        self.hosts: list[list[int]] = []
        self.names: list[str | None] = []
        self._index_of_name: dict[str | None, int] = {}
        self._hosts_of_type = [0] * len(catalog.host_types)
        self._filling: dict[int, str] = {}
        """For each host type with a `rack_size`, the name of its latest rack."""
        given = {name for host_type in catalog.host_types for name in host_type.racks}
        self._unused_names = (name for name in map(str, count()) if name not in given)
        if host_types is None:
            counts = enumerate(host_type.count or 0 for host_type in catalog.host_types)
            host_types = (index for index, hosts in counts for _ in range(hosts))
        for index in host_types:
            self.add_host(index)

    def add_host(self, host_type: int) -> None:
        name = self._name_for_next(host_type)
        if name is None or name not in self._index_of_name:
            self._index_of_name[name] = len(self.names)
            self.names.append(name)
            self.hosts.append([])
        rack = self._index_of_name[name]
        self.hosts[rack].append(len(self.of_host))
        self.of_host.append(rack)

    @property
    def name_by_host(self) -> list[str | None]:
        return [self.names[rack] for rack in self.of_host]

    def _name_for_next(self, index: int) -> str | None:
        host_type, rank = self._host_types[index], self._hosts_of_type[index]
        self._hosts_of_type[index] += 1
        if host_type.rack_size is None:
            return host_type.racks[rank] if rank < len(host_type.racks) else None
        if rank % host_type.rack_size == 0:
            self._filling[index] = next(self._unused_names)
        return self._filling[index]
