import pytest

from rig.elections.cvrs import read_cvrs
from rig.elections.manifest import read_manifest
from tests.rig.elections.helpers import save


@pytest.fixture
def read(tmp_path):
    """Saves each content as a file, and reads them as one export. Names tell nothing of the format."""

    def read(*contents, same=None):
        return read_cvrs([save(tmp_path / f"file{n}", one) for n, one in enumerate(contents, 1)], same=same)

    return read


@pytest.fixture
def manifest(tmp_path):
    return lambda content: read_manifest(save(tmp_path / "manifest", content))
