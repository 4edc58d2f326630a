"""Reads traces: from bytes to sheets, to cells by role, to one table of VMs."""
