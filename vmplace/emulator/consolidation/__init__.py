"""Consolidation empties whole hosts by live migration, with the strategy `lightest` or `payback`.

A strategy finds its own targets, whatever the policy: a policy that spreads would undo its purpose.
"""
