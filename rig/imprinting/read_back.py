"""A camera over the exit tray. No status of a printer shows that ink reached the paper; a picture does."""

from drivers.camera import Camera
from drivers.faults import DeviceFault
from vision.reader import read_card

# The card may still be settling in the first.
_FRAMES = 3


def read_back(camera: Camera, card_id: str) -> None:
    """Reads without a hint of the ID, so that only a mark that stands by itself passes."""
    for _ in range(_FRAMES):
        reading = read_card([camera.capture()])
        if reading.id == card_id:
            return
    if reading.problem == "no-mark":
        raise DeviceFault(
            "no_ink", "The camera sees no mark on the card.", "Change the cartridge, then resume."
        )
    raise DeviceFault(
        "misprint",
        "The camera cannot read the new ID on the card.",
        "Check the cartridge, and that the card lies flat under the camera, then resume.",
    )
