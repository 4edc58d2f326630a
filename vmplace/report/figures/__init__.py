"""This package draws the figures. Those that `vmplace.figures` exports take one Axes each."""
