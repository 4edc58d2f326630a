"""Writes the last section of docs/real-traces.md: python benchmarks/consolidation.py"""

from pathlib import Path

from matplotlib.figure import Figure
from measure import table, trace

import vmplace
from vmplace.report.figures.style import line_style, rendered, styled

DOCS = Path(__file__).parents[1] / "docs"
HEADING = "## What migration wins back"
THRESHOLDS = [0.1, 0.25, 0.5, 0.75]
SAVINGS = {"Azure": ["8h", "3h", "2h", "1h"], "Huawei": ["16h", "8h", "3h", "2h", "1h"]}

SECTION = """{heading}

`python benchmarks/consolidation.py` writes this section. It runs first-fit on the hosts above,
with each [strategy](scenarios.md#consolidation) at its defaults, and varies one key.

![Hosts above the lower bound, against the share of VMs that are moved](consolidation.png)

{table}
"""


def curve(name: str, strategy: str, key: str, values: list[object]) -> list[tuple]:
    """Each point has its setting, its share of moves and its excess. The first has no moves."""
    keys = trace(name)
    scenario = {"trace": {"path": keys["source"]}, "consolidation": {"strategy": strategy}}
    vary = {f"consolidation.{key}": values}
    rows = vmplace.sweep(scenario, vary, "first-fit", host=keys["host"]).to_dict()["results"]
    without = (rows[0]["mean_hosts"] + rows[0]["hosts_saved"]) / rows[0]["lower_bound"] - 1
    return [("", 0, without)] + [
        (value, row["migrations"] / row["placed"], row["excess"])
        for value, row in zip(values, rows, strict=True)
    ]


def main() -> None:
    rows = []
    with styled():
        figure = Figure((9, 3.6), layout="constrained")
        for name, ax in zip(SAVINGS, figure.subplots(1, 2), strict=True):
            strategies = [
                ("lightest", "threshold", THRESHOLDS),
                ("payback", "min_saving", SAVINGS[name]),
            ]
            for index, (strategy, key, values) in enumerate(strategies):
                points = curve(name, strategy, key, values)
                if not index:
                    rows.append([name, "none", "", "0", f"{points[0][2]:.1%}"])
                for value, moved, excess in points[1:]:
                    rows.append(
                        [name, strategy, f"`{key}` {value}", f"{moved:.2%}", f"{excess:.1%}"]
                    )
                x, y = ([100 * point[column] for point in points] for column in (1, 2))
                ax.plot(x, y, marker="os"[index], markersize=4, label=strategy, **line_style(index))
            ax.set(title=name, xlabel="moves, % of VMs", ylabel="hosts over the bound, %", ylim=0)
            ax.legend()
    (DOCS / "consolidation.png").write_bytes(rendered(figure, "png"))
    lines = "\n".join(table(["trace", "strategy", "at", "VMs moved", "over bound"], rows))
    page = DOCS / "real-traces.md"
    before = page.read_text("utf-8").partition(HEADING)[0].rstrip()
    page.write_text(f"{before}\n\n{SECTION.format(heading=HEADING, table=lines)}", "utf-8")


if __name__ == "__main__":
    main()
