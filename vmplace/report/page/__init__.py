"""This package makes the HTML page, which is one file that needs no network."""
