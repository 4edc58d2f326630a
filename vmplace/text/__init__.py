"""This package reads and writes numbers and names as people do. Every other package may use it."""
