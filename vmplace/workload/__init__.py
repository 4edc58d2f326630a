"""A workload supplies the VM requests of a run. `prepare.py` makes one from a scenario.

Its VMs are `generated` from rates, `replayed` from a file, or both, `combined`. For a file, `hosts`
decides what they run on, `layout` checks where they really ran, and `scaling` multiplies them.
"""
