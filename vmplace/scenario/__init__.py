"""A scenario describes an experiment. This package reads it from TOML, checks it and writes it."""
