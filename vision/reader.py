"""Images of one card in, its ID out."""

from collections.abc import Collection, Sequence

import zxingcpp

from vision.ids import hyphenate, is_valid
from vision.known import KnownIds
from vision.reading import Image, Reading
from vision.serials import SerialPattern

__all__ = ["KnownIds", "Reading", "SerialPattern", "read_card"]


def read_card(
    images: Sequence[Image],
    among: KnownIds | Collection[str] | None = None,
    serials: SerialPattern | None = None,
) -> Reading:
    """Reads one card from one image, or from its front and back."""
    codes = [code for image in images for code in zxingcpp.read_barcodes(image)]
    ids = {hyphenate(code.text) for code in codes if is_valid(hyphenate(code.text))}
    if len(ids) == 1:
        return Reading(ids.pop(), "qr", 1.0)
    return Reading(problem="two-marks" if ids else "no-mark")
