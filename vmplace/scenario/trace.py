"""Where a trace is and how to read it, as a scenario says it."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, StrictBool, field_validator

from vmplace.scenario.fields import Table, Whole
from vmplace.text.units import SECONDS_IN
from vmplace.text.wording import suggest


def _as_text(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number or isinstance(value, Path) else value


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]


class Trace(Table):
    """VMs that really ran."""

    path: Text
    """A file, a folder or a glob, relative to the scenario."""
    format: str | None = None
    """table, azure-vmtable, azure-packing, huawei, google or alibaba; recognised if absent."""
    fleet: Text | None = None
    """In place of host types: a table with a row for each machine."""
    machine: Whole | None = None
    """Azure's packing trace: the machineId whose sizes count."""
    start: Text | None = None
    """When the run starts, in the trace's own terms; its first arrival if absent."""
    time_unit: str | None = None
    """The unit of times that are plain numbers; seconds if absent."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's name for each column that is not recognised."""
    encoding: str | None = None
    """The file's code page, where it is not Unicode."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the file leaves it open."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Whether the day or the month comes first, where the file leaves it open."""
    timezone: str | None = None
    """The zone of dates that name none, such as Europe/Paris; UTC if absent."""
    sheet: str | None = None
    """The worksheet, where a workbook has several with VMs."""
    skip_bad_rows: StrictBool = False
    """Count and list the rows that cannot be read, and go on without them."""

    @field_validator("time_unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit.lower() not in SECONDS_IN:
            raise ValueError(
                f"unknown unit {unit!r}. {suggest(unit, ['ns', 'us', 'ms', 's', 'm', 'h', 'd'])}"
            )
        return unit and unit.lower()

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, zone: str | None) -> str | None:
        if zone not in (None, "UTC") and zone not in (known := available_timezones()):
            raise ValueError(f"unknown time zone {zone!r}. {suggest(zone or '', sorted(known))}")
        return zone
