"""Storage saves results and opens them again, and keeps checkpoints of unfinished work."""
