"""Image files in, pixels out, without trusting the file."""

from pathlib import Path

import cv2
import numpy as np

from vision.reading import Image


class BadImage(ValueError):
    """Says what is wrong with a file and how to mend it. The caller names the file."""


def decode_images(data: bytes) -> list[Image]:
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_ANYCOLOR) if data else None
    if image is None:
        raise BadImage("is not a PNG, JPEG or TIFF image.")
    return [np.asarray(image, np.uint8)]


def load_images(path: Path) -> list[Image]:
    return decode_images(path.read_bytes())
