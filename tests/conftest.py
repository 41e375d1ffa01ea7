import gc
import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the CLI does; must precede importing numpy

import pastecalc
from tests.messages import VALUES_BY_CODE_AND_TEXT, record_messages
from tests.support import REFERENCE_CASE, build_overrides


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="session")
def message_recording():
    with pytest.MonkeyPatch.context() as monkeypatch:
        record_messages(monkeypatch)
        yield


@pytest.fixture(autouse=True)
def message_isolation():
    """Discard the messages that a test recorded, so that they cannot satisfy a later test."""
    recorded_by_fixtures = {code: dict(texts) for code, texts in VALUES_BY_CODE_AND_TEXT.items()}
    yield
    VALUES_BY_CODE_AND_TEXT.clear()
    VALUES_BY_CODE_AND_TEXT.update(recorded_by_fixtures)


@pytest.fixture(autouse=True)
def single_process(monkeypatch):
    """Start no pool unless a test asks for one, since a worker's messages are not recorded."""
    monkeypatch.setattr("pastecalc.cli.command_registration.count_cores", lambda: 1)


@pytest.fixture(autouse=True)
def fixed_terminal_width(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def write_file(tmp_path):
    """Return a function that writes text or bytes under `tmp_path` and returns the path."""

    def write_content(content, name="case.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_content


@pytest.fixture
def reference_path(write_file):
    return write_file(REFERENCE_CASE, "reference.yaml")


@pytest.fixture
def build_case(reference_path):
    """Return a function that loads the reference case with keyword overrides."""
    return lambda **overrides: pastecalc.load_case(reference_path, build_overrides(overrides))


@pytest.fixture
def run_study(build_case):
    """Return a function that runs a named study on the reference case with keyword overrides."""
    return lambda name, **overrides: pastecalc.run(name, build_case(**overrides))
