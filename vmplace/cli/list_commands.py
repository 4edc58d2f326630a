"""The commands that show what ships."""

from inspect import getdoc
from typing import Annotated

from typer import Argument

from vmplace.model.errors import InputError
from vmplace.text.wording import suggest


def scenarios(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this one whole.")] = None,
) -> None:
    """List the shipped scenarios, or print one to start your own from."""
    from vmplace.cli.terminal import print_table
    from vmplace.scenario.shipped import shipped_scenarios

    texts = {key: path.read_text("utf-8") for key, path in shipped_scenarios().items()}
    if name is None:
        rows = [(key, text.split("\n")[0].lstrip("# ")) for key, text in texts.items()]
        print_table(["scenario", "what it is"], rows, "<<")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"no shipped scenario {name!r}. {suggest(name, texts)}")


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from vmplace.cli.terminal import print_json
    from vmplace.scenario.writing import json_schema

    print_json(json_schema())


def policies(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Show only this one.")] = None,
) -> None:
    """List the policies, with their parameters."""
    from vmplace.cli.terminal import print_table
    from vmplace.policies.parameters import parameters_of
    from vmplace.policies.registry import BUILT_IN, installed

    rows = {
        key: (
            ",".join(
                f"{key}={'…' if p.default is None else str(p.default).lower()}"
                for key, p in parameters_of(factory).items()
            ),
            (getdoc(factory) or "").split("\n")[0],
        )
        for key, factory in BUILT_IN.items()
    }
    rows |= {key: ("", f"Installed, from {point.value}.") for key, point in installed().items()}
    if name is not None and name not in rows:
        raise InputError(f"no policy {name!r}. {suggest(name, rows)}")
    shown = [(key, *row) for key, row in rows.items() if name in (None, key)]
    print_table(["policy", "parameters", "chooses"], shown, "<<<")
