"""Planning finds the moves that let a cluster, as it is today, run on fewer hosts.

`inventory` reads each `cluster`, and `search` plans it within a time limit. It asks `heuristics`
first, and then the integer `programs`, which improve an answer or prove it. `ordering` turns a
layout into moves that can be done one at a time, and `fragility` judges the loss of each host.
`planner` joins those answers into the result.
"""
