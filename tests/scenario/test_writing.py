import json
import tomllib

import jsonschema
import pytest

import vmplace
from vmplace.scenario.shipped import shipped_scenarios
from vmplace.scenario.writing import toml_of


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_meets_the_schema_and_survives_being_written(cli, name):
    schema = json.loads(cli("schema").out)
    document = tomllib.loads(shipped_scenarios()[name].read_text("utf-8"))
    jsonschema.validate(document, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**document, "horizn": 1}, schema)
    resolved = vmplace.load_scenario(name).model_dump(mode="json", exclude_none=True)
    again = vmplace.load_scenario(tomllib.loads(toml_of(resolved)))
    assert again.model_dump(mode="json", exclude_none=True) == resolved
