"""The QR code of a mark."""

from dataclasses import dataclass

import cv2
import numpy as np
import zxingcpp

from vision.ids import hyphenate, is_valid
from vision.reading import Image
from vision.sheet import Points


@dataclass(frozen=True, slots=True)
class Code:
    text: str
    corners: Points


def find_qr(pixels: Image) -> list[Code]:
    """Only codes that hold an ID. A ballot has codes of its own."""
    found = zxingcpp.read_barcodes(
        pixels, zxingcpp.BarcodeFormat.QRCode, try_rotate=False, try_downscale=False, try_invert=False
    )
    return [Code(hyphenate(code.text), _corners(code)) for code in found if is_valid(hyphenate(code.text))]


def _corners(code: zxingcpp.Barcode) -> Points:
    at = code.position
    return np.array([(p.x, p.y) for p in (at.top_left, at.top_right, at.bottom_right, at.bottom_left)], float)
