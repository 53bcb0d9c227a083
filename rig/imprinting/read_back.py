"""A camera over the exit tray. No status of a printer shows that ink reached the paper; a picture does."""

from drivers.camera import Camera
from drivers.faults import DeviceFault
from drivers.imprinter import Imprinter
from vision.reader import read_card

# The card may still be settling in the first.
_FRAMES = 3


class ReadBack:
    """An imprinter whose every mark must be read from the paper. No picture is kept."""

    def __init__(self, imprinter: Imprinter, camera: Camera) -> None:
        self._imprinter, self._camera = imprinter, camera

    def reset(self) -> None:
        self._imprinter.reset()
        self._camera.capture()

    def await_sheet(self) -> None:
        self._imprinter.await_sheet()

    def imprint(self, card_id: str) -> list[bytes]:
        images = self._imprinter.imprint(card_id)
        for _ in range(_FRAMES):
            # With no hint of the ID, so that only a mark that stands by itself passes.
            # Without Tesseract, whose temporary file would be an ID with a date.
            reading = read_card([self._camera.capture()], tesseract=False)
            if reading.id == card_id:
                return images
        if reading.problem == "no-mark":
            remedy = "Change the cartridge, then resume."
            raise DeviceFault("no_ink", "The camera sees no mark on the card.", remedy)
        remedy = "Check the cartridge, and that the card lies flat under the camera, then resume."
        raise DeviceFault("misprint", "The camera cannot read the new ID on the card.", remedy)

    def close(self) -> None:
        self._imprinter.close()
        self._camera.close()
