"""Each module here is the compiled twin of the one with the same name in `vmplace.policies`.

A twin has two functions: `code(policy)` gives its `PolicyCode`, and `setup(policy, packing)` gives
its `PolicySetup` for one run. It compiles the same formulas that the emulator calls.
"""
