"""nonesuch cvrs: says what an export holds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from api.cli.output import note

if TYPE_CHECKING:
    from rig.elections.model import Cvrs


def load_cvrs(paths: Sequence[Path], same: Mapping[str, str] | None = None) -> "Cvrs":
    from rig.elections.cvrs import read_cvrs

    cvrs = read_cvrs(paths, None, same)
    for text in cvrs.notes:
        note(f"Note: {text}")
    return cvrs
