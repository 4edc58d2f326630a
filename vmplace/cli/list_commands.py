"""These commands show what ships with vmplace: scenarios, policies and the schema."""

from collections.abc import Callable
from inspect import getdoc
from typing import Annotated, Any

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
        # The first line of each file is a comment that says what the scenario is.
        rows = [(key, text.split("\n")[0].lstrip("# ")) for key, text in texts.items()]
        print_table(["scenario", "what it is"], rows, align="<<")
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
    from vmplace.policies.registry import BUILT_IN, installed

    rows = {}
    for policy, factory in BUILT_IN.items():
        summary = (getdoc(factory) or "").split("\n")[0]
        rows[policy] = (policy, _parameters_text(factory), summary)
    for policy, entry_point in installed().items():
        rows[policy] = (policy, "", f"Installed, from {entry_point.value}.")

    if name is not None and name not in rows:
        raise InputError(f"no policy {name!r}. {suggest(name, rows)}")
    shown = list(rows.values()) if name is None else [rows[name]]
    print_table(["policy", "parameters", "chooses"], shown, align="<<<")


def _parameters_text(factory: Callable[..., Any]) -> str:
    """Return a policy's parameters with their defaults, in the form that --policy takes."""
    from vmplace.policies.parameters import parameters_of

    pairs = []
    for name, parameter in parameters_of(factory).items():
        default = "…" if parameter.default is None else str(parameter.default).lower()
        pairs.append(f"{name}={default}")
    return ",".join(pairs)
