"""The emulator runs one policy once, with SimPy processes for VMs, hosts and the controller.

Read `vm.py`, `host.py` and `controller.py` first. The queue, failures, maintenance, consolidation
and affinity are optional, and `engine.py` starts only those that a scenario asks for.
`emulation.py` lets a user step through a run and act on it.
"""
