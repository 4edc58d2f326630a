"""The validated description of an experiment, and its TOML form."""
