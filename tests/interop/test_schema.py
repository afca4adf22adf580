"""The schema of case files, in a validator that is not ours. Needs the jsonschema package."""

import json
import os
import subprocess
import tomllib
from pathlib import Path

import jsonschema
import pytest

ROOT = Path(__file__).parents[2]
JOSTLE = os.environ.get("JOSTLE", ROOT / "target" / "debug" / "jostle")


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(subprocess.check_output([JOSTLE, "schema"]))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_case_fits(validator):
    folders = ("cases", "tests/keys", "tests/stored", "tests/ranks")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.toml")]
    cases = {path: tomllib.loads(path.read_text(encoding="utf-8")) for path in paths}
    faults = [(name, error.json_path) for name, case in cases.items() for error in validator.iter_errors(case)]
    assert len(cases) > 100 and faults == []


@pytest.mark.parametrize(
    "text",
    [
        "box.sise = [1, 1, 1]",
        "box.size = [1, 1]",
        "box.z = ['wall', 'opne']",
        "particles.a.shape = 'red-cell'",
        "pair.between = ['a', 'a']",
        "measure.profile.range = 1",
        "output.fields = 'yes'",
    ],
)
def test_a_mistake_does_not(validator, text):
    assert not validator.is_valid(tomllib.loads(text))
