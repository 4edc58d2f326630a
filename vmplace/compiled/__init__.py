"""The compiled engine does one run in a numba loop, and makes the same placements as the emulator.

`engine.py` feeds VMs to the loop in `loop.py`, which asks a policy's twin in `policies/` for each
host. All state is kept in named tuples of arrays, because numba compiles those well. A tuple cannot
be changed, so a number that changes is kept as an element of an array.
"""
