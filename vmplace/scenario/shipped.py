"""This module finds the scenarios that come with vmplace."""

from pathlib import Path


def shipped_scenarios() -> dict[str, Path]:
    """Return the file of each shipped scenario, by name."""
    package = Path(__file__).parent
    # A wheel holds them inside this package, and a checkout holds them at its top level.
    folder = package / "scenarios"
    if not folder.is_dir():
        folder = package.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
