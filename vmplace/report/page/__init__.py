"""The HTML page: one file, which needs no network."""
