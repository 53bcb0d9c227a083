"""The QR code of a mark, and a vendor's Code 128."""

from dataclasses import dataclass

import numpy as np
import zxingcpp

from vision.ids import hyphenate, is_valid
from vision.reading import Image
from vision.serials import SerialPattern
from vision.sheet import Points


@dataclass(frozen=True, slots=True)
class Code:
    text: str
    corners: Points


def id_in(payload: str) -> str | None:
    """A ballot has codes of its own. Only 24 digits that pass the check are an ID."""
    card_id = hyphenate(payload)
    return card_id if is_valid(card_id) else None


def find_qr(grey: Image) -> list[Code]:
    # One ballot code of 24 digits in 10,000 passes the check, so the level must be ours too.
    return [
        Code(card_id, _corners(code))
        for code in _scan(grey, zxingcpp.BarcodeFormat.QRCode)
        if (card_id := id_in(code.text)) and code.ec_level == "Q"
    ]


def find_code128(grey: Image, serials: SerialPattern) -> list[Code]:
    found = _scan(grey, zxingcpp.BarcodeFormat.Code128)
    return [Code(code.text, _corners(code)) for code in found if serials.matches(code.text)]


def _scan(grey: Image, kind: zxingcpp.BarcodeFormat) -> list[zxingcpp.Barcode]:
    return zxingcpp.read_barcodes(
        grey, zxingcpp.BarcodeFormats(kind), try_rotate=False, try_downscale=False, try_invert=False
    )


def _corners(code: zxingcpp.Barcode) -> Points:
    at = code.position
    return np.array([(p.x, p.y) for p in (at.top_left, at.top_right, at.bottom_right, at.bottom_left)], float)
