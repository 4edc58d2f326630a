"""The figures. Those that `vmplace.figures` exports draw on one matplotlib Axes each."""
