import gc
import json
import os
import shlex

import pytest
from hypothesis import settings
from joblib import cpu_count
from typer.testing import CliRunner

from recon.cli._app import app

from helpers import figures_saved_blank

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

gc.set_threshold(50_000)

# The workers share the cores, since more threads would only wait for each other. The tests of
# threads ask for their own number.
if workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
    os.environ.setdefault("NUMBA_NUM_THREADS", str(max(1, cpu_count() // workers)))


def pytest_runtest_setup():
    """Imports, Numba's compiler and Matplotlib make millions of objects that live on. They are set
    aside, so that the collections within a test need not visit them."""
    gc.collect()
    gc.freeze()


class Command:
    def __call__(self, line, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, line):
        return json.loads(self(f"{line} --json").stdout)

    def refusal(self, line):
        result = self(line, status=2)
        assert "Traceback" not in result.output
        return result.stderr


@pytest.fixture
def tmp_path(tmp_path):
    """With no other test's folder beside it, since flats and darks are looked for there."""
    (folder := tmp_path / "work").mkdir()
    return folder


@pytest.fixture
def blank_figures():
    """For tests that look at no figure's file."""
    with figures_saved_blank():
        yield


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Command()
