import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from api.cli.main import main

ROOT = Path(__file__).parent.parent

# Neither luck nor a busy machine may decide a test.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of the project."""
    folder = Path(os.environ.get("NONESUCH_REFERENCE", ROOT.parent / "shared"))
    if not folder.is_dir():
        pytest.skip("no reference data: set NONESUCH_REFERENCE to its folder")
    return folder.resolve()


@pytest.fixture
def fills_the_stack():
    """At the recursion limit, the finalizers of other tests' garbage would have no room to run."""
    gc.disable()
    yield
    gc.enable()


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def nonesuch(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Ran(stopped.value.code or 0, *capsys.readouterr())

    return run
