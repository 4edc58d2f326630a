"""One run, as SimPy processes: VMs, hosts and the placement controller."""
