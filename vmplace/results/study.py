"""The result of reproducing the paper."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import polars as pl

from vmplace.model.version import VERSION
from vmplace.results.flat_tables import Tabular


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    measured: str
    verdict: Literal["holds", "does not hold", "evidence only"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(Tabular):
    claims: tuple[Claim, ...]
    tables: dict[str, pl.DataFrame] = field(repr=False)
    """The data of each figure, by the figure's name."""
    quick: bool
    seed: int
    version: str = VERSION

    def table(self) -> pl.DataFrame:
        """One row for each claim."""
        return pl.DataFrame(self.to_dict()["claims"])

    def to_dict(self) -> dict[str, Any]:
        """What `vmplace paper --json` prints."""
        return {"quick": self.quick, "seed": self.seed, "claims": list(map(asdict, self.claims))}
