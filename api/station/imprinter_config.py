"""The [imprinter] table of a station's configuration, and the station that it describes."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from drivers.clock import WallClock
from drivers.opencv_camera import CameraSettings, OpenCvCamera
from rig.imprinting.read_back import read_back
from rig.imprinting.settings import ImprinterSettings, equip
from rig.imprinting.station import ImprinterStation


class ImprinterConfig(ImprinterSettings):
    camera: CameraSettings | None = None


@contextmanager
def open_station(config: ImprinterConfig, data: Path) -> Iterator[ImprinterStation]:
    """A device that is missing or a placement that is unsafe shows in the station's status."""
    with ExitStack() as stack:
        equipment = equip(config, WallClock())
        if config.camera is not None:
            camera = stack.enter_context(closing(OpenCvCamera(config.camera)))
            equipment = replace(equipment, read_back=partial(read_back, camera))
        yield stack.enter_context(closing(ImprinterStation(data, config.container, equipment)))
