"""Policies choose a host for each VM, and never change the state.

`policy.py` defines what an engine asks of a policy, and `registry.py` finds a policy by its name.

Scores or costs tie when they are within `policy.tie_margin` of each other. Ties are broken here:

| policy                         | a tie goes to                 | in                             |
|--------------------------------|-------------------------------|--------------------------------|
| greedy, greedy-d, gss          | more VMs, then the lower host | `greedy.Greedy.start`          |
| best-fit and every other score | the lowest host               | `scored.ScoreIndex.choose` and |
|                                |                               | `scored.Scored._start_scan`    |
| fgd                            | the lowest host               | `fgd.Fgd.start`                |
| nova                           | the lowest host               | `scan.nth_best`                |
| k8s                            | a random host                 | `schedulers.pick_k8s`          |
| lifetime                       | the lowest host               | `lifetime.pick_by_lifetime`    |

GRAND and first-fit have no ties, and k8s and lifetime use no margin. Each of these places, and its
counterpart in `vmplace.compiled.policies`, has a comment that starts with "Ties".
"""
