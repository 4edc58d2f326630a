"""A study is the result of reproducing the paper's figures and checking its claims."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import polars as pl

from vmplace.model.version import VERSION
from vmplace.results.flat_tables import Tabular


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(Tabular):
    """The paper's claims and the data of its figures. `vmplace.reproduce_paper` makes it.

    Attributes:
        claims: Each claim of the paper, with what was measured and whether it holds.
        tables: The data of each figure, by the figure's name.
        quick: Whether the simulations used the smaller scales.
        seed: The seed of everything random.
        version: The version of vmplace that made the study.

    Example:
        >>> study = vmplace.reproduce_paper(quick=True)  # doctest: +SKIP
        >>> study.table().columns  # doctest: +SKIP
        ['name', 'statement', 'measured', 'verdict']
        >>> study.tables["fluid-vector"].columns  # doctest: +SKIP
        ['curve', 'time', 'hosts']
    """

    claims: tuple["Claim", ...]
    tables: dict[str, pl.DataFrame] = field(repr=False)
    quick: bool
    seed: int
    version: str = VERSION

    def table(self) -> pl.DataFrame:
        """Return a table with one row for each claim."""
        return pl.DataFrame(self.to_dict()["claims"])

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmplace paper --json` prints."""
        return {"quick": self.quick, "seed": self.seed, "claims": list(map(asdict, self.claims))}


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, and how it fared.

    Attributes:
        name: A short name for the claim.
        statement: What the paper says.
        measured: What vmplace found.
        verdict: Whether the claim holds. It is "evidence only" if no finite run could settle it.
    """

    name: str
    statement: str
    measured: str
    verdict: Literal["holds", "does not hold", "evidence only"]
