"""This module offers VM placement as a Gymnasium environment. It needs the extra `gym`.

The emulator asks its policy for a host from deep within an instant, and Gymnasium wants control
handed back at just that point. So each episode runs in a thread, which waits for each action.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from threading import Thread
from typing import Any, Unpack
from weakref import finalize

import numpy as np

from vmplace.api import emulation_of, load_scenario
from vmplace.emulator.environment import Phase
from vmplace.emulator.vm import VM
from vmplace.model.arrays import Flags, Ints
from vmplace.model.errors import InputError
from vmplace.model.fleet import Fleet, Load
from vmplace.model.requests import Request
from vmplace.policies.fitting import first_fitting_host
from vmplace.policies.policy import AGENT, NEW_HOST, Choice, Choose, Policy, RejectedByPolicyError
from vmplace.recording.events import Began
from vmplace.results.run import Run
from vmplace.run_inputs import RunInputs
from vmplace.scenario.load import Settings, Source
from vmplace.workload.prepare import TraceCache
from vmplace.workload.workload import Workload

try:
    import gymnasium
    from gymnasium import spaces
except ImportError as error:
    raise ImportError(
        "vmplace.gym needs Gymnasium: install vmplace with the extra [gym]."
    ) from error

__all__ = ["PlacementEnv"]

Observation = dict[str, Any]
Info = dict[str, Any]


class PlacementEnv(gymnasium.Env[Observation, int]):
    """An episode is one run on a finite fleet, and each step places one VM.

    An action is a host's number. One that does not fit rejects the VM. A VM that fits nowhere is
    queued or rejected without a step. The rewards add up to minus the host time, less the penalty
    for each action that did not fit. docs/library.md describes the observation and the info.

    Args:
        source: A scenario or a trace, as for `vmplace.run`. Every host type needs a count.
        penalty: The price of an action that does not fit, in host-seconds. By default it is the
            horizon, so that rejecting a VM never pays.
        history: Whether an episode's result keeps every VM's stays.
        **settings: Values that replace the scenario's own, such as `scale`, `horizon` or `host`.

    Raises:
        InputError: The input is wrong, or its fleet is not finite.

    Example:
        >>> env = vmplace.gym.PlacementEnv("paper-vector", scale=2, host="cores=15,count=3")
        >>> observation, info = env.reset(seed=1)
        >>> total, terminated = 0, False
        >>> while not terminated:
        ...     action = observation["action_mask"].argmax()
        ...     observation, reward, terminated, truncated, info = env.step(action)
        ...     total += reward
        >>> round(total + env.result().metrics.host_time, 6) == 0
        True
    """

    def __init__(
        self,
        source: Source,
        *,
        penalty: float | None = None,
        history: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        self._traces = TraceCache()
        self._workload = self._traces.prepare(load_scenario(source, **settings))
        catalog = self._workload.catalog
        if not catalog.finite:
            raise self._workload.scenario.origin.error(
                "an action is a host, so the fleet must be finite. Give each host type a count"
            )
        self.penalty = self._workload.window.horizon if penalty is None else penalty
        if not isinstance(self.penalty, int | float) or not 0 <= self.penalty < np.inf:
            raise InputError(f"penalty must be finite host-seconds, 0 or more, and is {penalty!r}.")
        self._history = history
        self._next_replication = 0
        self._episode: _Episode | None = None
        self._stop_episode: Callable[[], object] = lambda: None

        hosts = sum(map(len, catalog.host_numbers.values()))
        self.action_space = spaces.Discrete(hosts)  # type: ignore[assignment]
        parts: dict[str, spaces.Space[Any]] = {
            "action_mask": spaces.MultiBinary(hosts),
            "occupied": spaces.MultiBinary(hosts),
            "vm_type": spaces.Discrete(len(catalog.vm_types)),
        }
        if catalog.has_capacities:
            parts["free"] = spaces.Box(0, 1, (hosts, len(catalog.resources)))
            parts["size"] = spaces.Box(0, 1, (len(catalog.resources),))
        self.observation_space = spaces.Dict(parts)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode, and return its first observation and info.

        Args:
            seed: With a seed, the episode has the VMs of `vmplace.run` with that seed. Without
                one, it is the next replication, beginning with the scenario's own run.
            options: They are not used.
        """
        super().reset(seed=seed)
        self.close()
        if seed is not None:
            scenario = self._workload.scenario.model_copy(update={"seed": seed})
            self._workload, self._next_replication = self._traces.prepare(scenario), 0
        self._episode = episode = _Episode(self._workload, self._next_replication, self._history)
        self._next_replication += 1
        self._stop_episode = finalize(self, episode.stop)
        episode.start()
        return episode.observation(), episode.info()

    def step(self, action: int) -> tuple[Observation, float, bool, bool, Info]:
        """Place the present VM on a host, and run on until the next VM that has a choice.

        Args:
            action: The host's number.

        Returns:
            The observation, the reward, whether the run has ended, False, and the info.

        Raises:
            InputError: The action is no host's number, or no episode is under way.
        """
        episode = self._current_episode()
        if episode.has_ended:
            raise InputError("the episode is over. Call reset() to begin another.")
        if not self.action_space.contains(action):
            raise InputError(f"the action {action!r} is not in {self.action_space}.")
        is_invalid = episode.vm is not None and not episode.mask[action]
        reward = -episode.answer(int(action)) - self.penalty * is_invalid
        info = episode.info() | {"invalid_action": is_invalid}
        return episode.observation(), reward, episode.has_ended, False, info

    def action_masks(self) -> Flags:
        """Return which hosts fit the present VM, under the name that maskable agents look for."""
        return self._current_episode().mask.copy()

    def result(self) -> Run:
        """Return the finished episode as a `Run`, whose policy is named `agent`.

        Raises:
            InputError: The episode has not ended.
        """
        episode = self._current_episode()
        if not episode.has_ended:
            raise InputError("the episode has not ended. Step until it has terminated.")
        return episode.emulation.result()

    def close(self) -> None:
        """Give up the episode that is under way, if there is one."""
        self._stop_episode()
        if self._episode is not None and not self._episode.has_ended:
            self._episode = None

    def _current_episode(self) -> "_Episode":
        if self._episode is None:
            raise InputError("no episode is under way. Call reset() first.")
        return self._episode


class _GivenUpError(Exception):
    """This ends the thread of an episode that nobody will finish."""


@dataclass(frozen=True, kw_only=True)
class _Agent(Policy):
    """This policy passes each choice on. A drained VM cannot be rejected, so first-fit moves it."""

    ask: Callable[[Request, Flags], int] = field(repr=False)

    def start(self, fleet: Fleet, rng: np.random.Generator) -> Choose:
        first_host_for = first_fitting_host(fleet)

        def choose(vm: Request) -> Choice:
            if isinstance(vm, VM) and vm.began is Began.MIGRATION:
                return first_host_for(vm.type)
            if not (fits := fleet.arrays.admits(vm.type)).any():
                return NEW_HOST
            if not fits[host := self.ask(vm, fits)]:
                raise RejectedByPolicyError
            return host

        return choose


class _Episode:
    """Only one of the two threads runs at a time, so the agent's can read the fleet freely."""

    def __init__(self, workload: Workload, replication: int, history: bool) -> None:
        agent = _Agent(name=AGENT, ask=self._ask)
        inputs = RunInputs(workload, agent, replication)
        self.emulation = emulation_of(inputs, history, can_repeat=False)
        engine = self.emulation._engine
        self._env, self._fleet, self._window = engine.env, engine.controller.fleet, workload.window
        self._largest = np.array(self._fleet.packing.limits).max(axis=0).clip(1)
        self._answers: SimpleQueue[int | None] = SimpleQueue()
        self._pauses: SimpleQueue[BaseException | None] = SimpleQueue()
        self.vm: Request | None = None
        """The VM that waits for an action, or None once the run has reached its horizon."""
        self.mask: Flags = np.zeros(len(self._fleet.loads), np.bool_)
        self.has_ended = False

        self._unpaid_ticks = self._counted_until = self._occupied = 0
        self._fleet.watch(self._count_host_time)

    def start(self) -> None:
        Thread(target=self._run, daemon=True).start()
        self._wait_for_pause()

    def answer(self, host: int) -> float:
        """Run on with this action, and return the host time that has not been paid for yet."""
        if self.vm is not None:
            self._answers.put(host)
            self._wait_for_pause()
        self.has_ended = self.vm is None
        self._count_until_now()
        ticks, self._unpaid_ticks = self._unpaid_ticks, 0
        return self._window.clock.seconds(ticks)

    def stop(self) -> None:
        self._answers.put(None)

    def observation(self) -> Observation:
        arrays, vm_type = self._fleet.arrays, 0 if self.vm is None else self.vm.type
        observation: Observation = {
            "action_mask": self.mask.astype(np.int8),
            "occupied": (arrays.vms > 0).astype(np.int8),
            "vm_type": np.int64(vm_type),
        }
        if self._fleet.catalog.has_capacities:
            observation["free"] = self._shares(arrays.headroom.T)
            size = np.array(self._fleet.packing.sizes[vm_type]) * (self.vm is not None)
            observation["size"] = self._shares(size)
        return observation

    def info(self) -> Info:
        host_type = None if self.vm is None else self._fleet.type_to_open(self.vm.type)
        return {
            "time": self._env.now,
            "action_mask": self.mask.astype(np.int8),
            "host_to_open": -1 if host_type is None else self._fleet.next_empty(host_type),
        }

    def _shares(self, units: Ints) -> Any:
        """Amounts are shares of the largest host's, so that they compare across hosts."""
        return (units / self._largest).clip(0, 1).astype(np.float32)

    def _wait_for_pause(self) -> None:
        if (error := self._pauses.get()) is not None:
            self.has_ended = True
            raise error

    def _count_host_time(self, host: int, old: Load, new: Load) -> None:
        if old.occupied != new.occupied:
            self._count_until_now()
            self._occupied += 1 if new.occupied else -1

    def _count_until_now(self) -> None:
        tick = self._window.clock.tick(max(self._env.now, self._window.warmup))
        warmup = self._window.clock.tick(self._window.warmup)
        self._unpaid_ticks += self._occupied * (tick - max(self._counted_until, warmup))
        self._counted_until = tick

    # The episode's own thread runs the following.

    def _run(self) -> None:
        try:
            self._env.run_through(self._window.horizon, Phase.LAST)
            self.vm, self.mask = None, np.zeros_like(self.mask)
            self._pauses.put(None)
        except BaseException as error:
            self._pauses.put(error)

    def _ask(self, vm: Request, fits: Flags) -> int:
        self.vm, self.mask = vm, fits
        self._pauses.put(None)
        if (host := self._answers.get()) is None:
            raise _GivenUpError
        return host
