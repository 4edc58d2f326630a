"""A workload supplies the VM requests of a run, which it generates or takes from a trace."""
