"""The emulator runs one policy once, with SimPy processes for VMs, hosts and the controller.

Read `vm.py`, `host.py` and `controller.py` first. The queue, failures, consolidation and affinity
are optional, and `emulation.py` starts only those that a scenario asks for.
"""
