"""Every rule again, as plainly as possible: exact fractions, and a scan of all hosts."""

from collections import Counter
from fractions import Fraction
from math import ceil, inf

from vmplace.model.random_streams import Purpose, stream


def exact(number):
    return Fraction(str(number))


class PlainPlacer:
    def __init__(self, workload, policy):
        self.catalog = workload.catalog
        self.name, _, text = policy.partition(":")
        self.given = dict(pair.split("=") for pair in text.split(",") if pair)
        self.rng = stream(workload.scenario.seed, 0, Purpose.POLICY)
        self.kinds = [s for s, t in enumerate(self.catalog.host_types) for _ in range(t.count or 0)]
        self.vms = [[] for _ in self.kinds]
        self.placed = []
        initial = workload.initial_vms(0)
        lives = zip(initial.type, initial.departure, strict=True)
        for group in workload.initial_hosts:
            for _ in range(group.hosts):
                host = self.open(group.host_type)
                for _ in range(sum(group.counts)):
                    self.put(host, *next(lives))
        for batch in workload.requests(0):
            for i, now, end in zip(batch.type, batch.arrival, batch.departure, strict=True):
                self.vms = [[vm for vm in vms if vm[1] > now] for vms in self.vms]
                if end > now and (host := self.choose(i)) is not None:
                    self.put(host, i, end)

    def put(self, host, vm_type, departure):
        self.vms[host].append((vm_type, departure))
        self.placed.append(host)

    def types(self, host):
        return [vm_type for vm_type, _ in self.vms[host]]

    def shares(self, kind, types):
        capacity = self.catalog.host_types[kind].capacity
        sizes = [self.catalog.vm_types[i].size for i in types]
        return [sum(exact(s[r]) for s in sizes) / exact(c) for r, c in enumerate(capacity)]

    def feasible(self, kind, types):
        if (maximal := self.catalog.host_types[kind].maximal) is not None:
            return any(all(n <= k[i] for i, n in Counter(types).items()) for k in maximal)
        return max(self.shares(kind, types)) <= 1

    def empties(self, kind):
        return [h for h, vms in enumerate(self.vms) if not vms and self.kinds[h] == kind]

    def left(self, kind):
        return inf if self.catalog.host_types[kind].count is None else len(self.empties(kind))

    def open(self, kind):
        if not self.empties(kind):
            self.kinds.append(kind)
            self.vms.append([])
        return self.empties(kind)[0]

    def choose(self, i):
        kinds = range(len(self.catalog.host_types))
        openable = [s for s in kinds if self.feasible(s, [i]) and self.left(s)]
        fitting = [
            h
            for h, vms in enumerate(self.vms)
            if vms and self.feasible(self.kinds[h], [*self.types(h), i])
        ]
        if self.name.startswith("grand"):
            zeros = [s for s in openable for _ in range(min(self.zeros(s), self.left(s)))]
            drawn = int(self.rng.random() * (len(fitting) + len(zeros)))
            if drawn >= len(fitting) and zeros:
                return self.open(zeros[drawn - len(fitting)])
            host = fitting[drawn] if fitting else None
        elif self.name.startswith(("greedy", "gss")):
            host = self.greedy(i, fitting, openable)
        else:
            host = min(fitting, key=lambda h: self.classical(h, i), default=None)
        return self.open(openable[0]) if host is None and openable else host

    @property
    def live(self):
        return sum(map(len, self.vms))

    def zeros(self, kind):
        if self.name == "grand-f":
            return self.left(kind)
        if "a" in self.given:
            costs = [exact(host_type.weight) for host_type in self.catalog.host_types]
            gamma, zeros = costs[kind] / min(costs), 0
            wanted = exact(self.given["a"]) ** gamma.numerator * self.live**gamma.denominator
            while zeros**gamma.denominator < wanted:
                zeros += 1
            return zeros
        return ceil(self.live**0.5) if "p" in self.given else int(self.given.get("c", 0))

    def greedy(self, i, fitting, openable):
        census = Counter((self.kinds[h], *sorted(self.types(h))) for h in range(len(self.vms)))
        alpha = float(self.given.get("alpha", 0.1))

        def cost(kind, types):
            x = census[kind, *sorted(types)] if types else 0
            y = census[kind, *sorted([*types, i])]
            if self.name == "gss":
                stock = max(self.live, 1) ** 0.6
                return min(1, y / stock) - min(1, x / stock)
            if self.name == "greedy-d":
                return y**alpha - x**alpha
            before, after = [x, y], [max(x - 1, 0), y + 1]
            return sum(n ** (1 + alpha) for n in after) - sum(n ** (1 + alpha) for n in before)

        options = [
            (round(cost(self.kinds[h], self.types(h)), 9), -len(self.vms[h]), h) for h in fitting
        ]
        options += [(round(cost(kind, []), 9), 0, None) for kind in openable[:1]]
        return min(options, default=[None])[-1]

    def classical(self, host, i):
        if self.name == "first-fit":
            return host
        sign = 1 if self.name == "best-fit" else -1
        if not self.catalog.has_capacities:
            return -sign * len(self.vms[host])
        free = [1 - used for used in self.shares(self.kinds[host], self.types(host))]
        pairs = list(zip(free, self.shares(self.kinds[host], [i]), strict=True))
        return sign * sum(f * d if self.name == "dot-product" else f - d for f, d in pairs)
