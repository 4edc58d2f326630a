"""This module lets `python -m vmplace` run the command line."""

from vmplace.cli import main

main()
