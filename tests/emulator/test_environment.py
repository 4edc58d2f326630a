"""The private attributes of SimPy that vmplace uses, and what they are used for."""

import re
from pathlib import Path

import pytest
import simpy

import vmplace
from tests.examples import tiny
from vmplace.emulator.environment import Environment, Phase
from vmplace.model.clock import Window


def test_simpy_keeps_its_events_in_a_heap_of_time_priority_order_and_event():
    env = simpy.Environment()
    later, sooner = env.timeout(2), env.timeout(1)
    assert env._queue == [(1, simpy.events.NORMAL, 1, sooner), (2, simpy.events.NORMAL, 0, later)]


def test_simpy_keeps_the_running_process_in_active_proc():
    env = simpy.Environment()
    env._active_proc = marker = object()
    assert env.active_process is marker


def test_simpy_puts_every_event_on_that_heap_through_schedule():
    class Counting(simpy.Environment):
        scheduled = stepped = 0

        def schedule(self, *arguments, **keywords):
            self.scheduled += 1
            super().schedule(*arguments, **keywords)

        def step(self):
            super().step()
            self.stepped += 1

    def sleeper(env):
        with pytest.raises(simpy.Interrupt):
            yield env.timeout(5) & env.event().succeed()

    env = Counting()
    env.process(sleeper(env)).interrupt()
    env.run()
    assert env.scheduled == env.stepped >= 5


def test_no_other_private_attribute_of_simpy_is_used():
    env = simpy.Environment()
    objects = [env, env.timeout(1), env.process(event for event in ())]
    private = {
        name for each in objects for name in dir(each) if re.fullmatch("_[a-z_]+[a-z]", name)
    }
    used = {
        (file.name, name)
        for file in Path(vmplace.__file__).parent.glob("emulator/*.py")
        for name in re.findall(r"\.(_\w+)", file.read_text("utf-8"))
        if name in private
    }
    assert used == {("environment.py", "_queue"), ("environment.py", "_active_proc")}


def test_phases_order_an_instant_and_what_an_event_sets_off_comes_at_once():
    env, seen = Environment(Window(0, 1)), []

    def note(event, name, then=None):
        yield event
        seen.append((env.now, name))
        if then:
            env.process(note(env.event().succeed(), then))

    env.process(note(env.timeout(0.3), "user"))
    env.process(note(env.at(0.3, Phase.ARRIVAL), "arrival"))
    env.process(note(env.at(env.later(0.1, 0.2), Phase.DEPARTURE), "departure", then="host off"))
    env.run()
    assert seen == [(0.3, "departure"), (0.3, "host off"), (0.3, "arrival"), (0.3, "user")]


def test_a_vm_is_an_ordinary_process_whose_end_can_be_waited_for():
    emulation = vmplace.emulate(tiny(scale=5))
    emulation.advance(3)
    vm = next(
        vm for host in emulation._engine.controller.hosts.values() for vm in host.vms.values()
    )
    assert type(vm.process) is simpy.Process
    emulation.env.run(until=vm.process)
    assert emulation.env.now == vm.departure
    assert emulation.finish().metrics == vmplace.run(tiny(scale=5)).metrics
