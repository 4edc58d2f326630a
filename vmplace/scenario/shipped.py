"""The scenarios that come with vmplace."""

from pathlib import Path


def shipped_scenarios() -> dict[str, Path]:
    here = Path(__file__).parent
    # A wheel holds them inside this package, and a checkout at its top level.
    folder = here / "scenarios" if (here / "scenarios").is_dir() else here.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
