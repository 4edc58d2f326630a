"""The SimPy floor: the least that any emulator with one process for each VM must do."""

import random
from collections.abc import Iterator
from time import perf_counter

import simpy


def floor_rate(live: int, vms: int, settled: bool = False) -> float:
    """VMs a second, with Poisson arrivals that keep about `live` alive and do nothing else.

    If `settled`, the time to start the first `live` does not count, as in a very long run.
    """
    env, rng = simpy.Environment(), random.Random(1)
    started = 0

    def vm(lifetime: float) -> Iterator[simpy.Event]:
        yield env.timeout(lifetime)

    def arrivals() -> Iterator[simpy.Event]:
        nonlocal started
        while True:
            yield env.timeout(rng.expovariate(live))
            env.process(vm(rng.expovariate(1)))
            started += 1

    begin = perf_counter()
    for _ in range(live):  # paper-vector also starts with its steady-state load.
        env.process(vm(rng.expovariate(1)))
    env.process(arrivals())
    if settled:
        env.run(1e-12)
        begin = perf_counter()
    env.run(vms / live)
    return started / (perf_counter() - begin)
