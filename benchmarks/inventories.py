"""How long a large cluster's export takes to read and compare: python benchmarks/inventories.py"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import xlsxwriter
from measure import command, python, show

_VMS, _HOSTS = 50_000, 2_000
_OTHER_COLUMNS = 60
"""A real vInfo sheet has about this many columns besides those that vmplace reads."""
_BARE_READ = """
import sys, python_calamine
python_calamine.CalamineWorkbook.from_path(sys.argv[1]).get_sheet_by_name("vInfo").to_python()
"""


def write_workbook(path: Path, sizes_of_host: int) -> None:
    """Write an RVTools workbook, whose hosts have this many slightly different memories."""
    rng = np.random.default_rng(1)
    hosts = pl.DataFrame(
        {
            "Host": [f"esx-{host}" for host in range(_HOSTS)],
            "# Cores": 64,
            "# Memory": 1_048_576 - np.arange(_HOSTS) % sizes_of_host,
        }
    )
    cores = 2 ** rng.integers(5, size=_VMS)
    vms = pl.DataFrame(
        {
            "VM": [f"vm-{vm}" for vm in range(_VMS)],
            "Powerstate": "poweredOn",
            "Template": "False",
            "CPUs": cores,
            "Memory": 1024 * cores * rng.choice([1, 2, 4, 6], size=_VMS),
            "Host": hosts["Host"].gather(np.arange(_VMS) % _HOSTS),
            **{f"Detail {column}": f"text {column}" for column in range(_OTHER_COLUMNS)},
        }
    )
    with xlsxwriter.Workbook(path) as book:
        vms.write_excel(book, "vInfo")
        hosts.write_excel(book, "vHost")


def main(path: Path) -> None:
    rows = []
    for sizes_of_host in (1, _HOSTS):
        write_workbook(path, sizes_of_host)
        floor = python("-c", _BARE_READ, path)
        for name in ("inspect", "compare"):
            usage = command(f"{name} {path}")
            ratio = f"{usage.seconds / floor.seconds:.1f} × ({usage.seconds:.1f} s)"
            rows.append([f"`{name}`", f"{sizes_of_host:,}", ratio, f"{usage.megabytes:,.0f} MB"])
    show(["command", "host types", "time", "peak memory"], rows)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch) / "rvtools.xlsx")
