"""Policies choose a host for each VM, and never change the state."""
