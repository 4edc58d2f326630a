"""VM requests, generated or read from a trace."""
