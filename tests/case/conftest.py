"""Fixtures for cases that extend one another."""

import pytest
import yaml

from pastecalc import load_case
from tests.case.support import SITE


@pytest.fixture
def load_files(tmp_path):
    """Return a function that loads a chain of files, each of which extends the previous one."""

    def load_files(*layers, settings=None):
        for index, keys in enumerate(layers):
            base = {"extends": f"{index - 1}.yaml"} if index else SITE
            path = tmp_path / f"{index}.yaml"
            path.write_text(yaml.safe_dump(base | keys, sort_keys=False), encoding="utf-8")
        return load_case(path, settings)

    return load_files
