"""A scenario for other tools: as TOML, and its JSON Schema."""

import json
from collections.abc import Mapping
from typing import Any

from vmplace.scenario.schema import Scenario


def toml_of(document: Mapping[str, Any]) -> str:
    """In the layout of the shipped scenarios."""
    plain, tables = {}, []
    for key, value in document.items():
        if key in ("hosts", "vms"):
            tables += [table_of(f"{key}.{_key(name)}", each) for name, each in value.items()]
        elif key in ("initial", "outage"):
            tables += [table_of(f"[{key}]", each) for each in value]
        elif isinstance(value, dict):
            tables.append(table_of(key, value))
        else:
            plain[key] = value
    return "\n\n".join(["\n".join(_pairs(plain)), *tables]) + "\n"


def table_of(header: str, values: Mapping[str, Any]) -> str:
    return "\n".join([f"[{header}]", *_pairs(values)])


def value_of(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_of, value))}]"
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return repr(value).removesuffix(".0")


def _pairs(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{_key(k)} = {value_of(value)}" for k, value in values.items() if value not in ({}, [])
    ]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else value_of(key)


def json_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    for name in ("Lifetime", "Batch"):  # A plain value may stand for these tables.
        schema["$defs"][name] = {"anyOf": [schema["$defs"][name], {"type": ["number", "string"]}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
