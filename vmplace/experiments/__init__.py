"""An experiment is made of many runs: a comparison, a sweep, a sizing, or the paper's study.

Each experiment lists the tasks that it needs, has `execution` run them, and judges the outcomes.
"""
