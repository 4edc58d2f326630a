"""This module writes a scenario as TOML, and gives editors the JSON Schema of such files."""

import ast
import inspect
import json
import sys
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from vmplace.scenario.schema import Scenario


def toml_of(document: Mapping[str, Any]) -> str:
    """Write a scenario's dictionary as TOML, in the layout of the shipped scenarios."""
    top_level = {}
    tables = []
    for key, value in document.items():
        if key in ("hosts", "vms"):
            tables += [table_of(f"{key}.{_key(name)}", table) for name, table in value.items()]
        elif key in ("initial", "outage", "maintenance"):
            tables += [table_of(f"[{key}]", table) for table in value]
        elif isinstance(value, dict):
            tables.append(table_of(key, value))
        else:
            top_level[key] = value
    return "\n\n".join(["\n".join(_assignments(top_level)), *tables]) + "\n"


def table_of(header: str, values: Mapping[str, Any]) -> str:
    """Write one TOML table, with its header in brackets."""
    return "\n".join([f"[{header}]", *_assignments(values)])


def value_of(value: object) -> str:
    """Write one TOML value on a single line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_of, value))}]"
    if isinstance(value, str | bool):
        # TOML spells these as JSON does, but JSON leaves some unprintable characters unescaped.
        text = json.dumps(value, ensure_ascii=False)
        return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)
    return repr(value).removesuffix(".0")


def _assignments(values: Mapping[str, Any]) -> list[str]:
    """Write `key = value` for each value but the empty tables and lists."""
    return [
        f"{_key(key)} = {value_of(value)}" for key, value in values.items() if value not in ({}, [])
    ]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else value_of(key)


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema that `vmplace schema` prints."""
    schema = Scenario.model_json_schema()
    _describe_keys({"Scenario": schema, **schema["$defs"]})
    # Past its first paragraph, the docstring of `Scenario` is about Python and not about the file.
    schema["description"] = schema.get("description", "").partition("\n\n")[0]
    for name in ("Lifetime", "Batch"):  # A plain value may stand for these tables.
        schema["$defs"][name] = {"anyOf": [schema["$defs"][name], {"type": ["number", "string"]}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _describe_keys(tables: dict[str, Any]) -> None:
    """Give each key its docstring. pydantic could, but it would parse the source at every start."""
    module = ast.parse(inspect.getsource(sys.modules[Scenario.__module__]))
    classes = {node.name: node for node in module.body if isinstance(node, ast.ClassDef)}
    for name, table in tables.items():
        bases = [base.id for base in classes[name].bases if isinstance(base, ast.Name)]
        body = [node for each in (*bases, name) if each in classes for node in classes[each].body]
        for key, after in pairwise(body):
            if isinstance(key, ast.AnnAssign) and isinstance(after, ast.Expr):
                described = table["properties"].get(ast.unparse(key.target), {})
                described["description"] = inspect.cleandoc(ast.literal_eval(after.value))
