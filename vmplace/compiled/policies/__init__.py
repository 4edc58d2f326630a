"""Each module here is the compiled twin of the one with the same name in `vmplace.policies`.

A twin has two functions: `code(policy)` gives its `PolicyCode`, and `setup(policy, packing)` gives
its `PolicySetup` for one run. It compiles the same formulas that the emulator calls.

A twin must also break ties as the emulator does. Where it has code of its own for that, a comment
that starts with "Ties" marks the place.
"""
