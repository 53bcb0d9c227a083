"""Made-up ballots whose margins hold what real ones do: timing marks, barcodes, dates and small print."""

import random
from functools import lru_cache

import cv2
import numpy as np
import zxingcpp
from PIL import Image, ImageDraw, ImageFont

SCALE = 8
WIDTH_MM = 215.9
LENGTHS_MM = {"letter": 279.4, "legal": 355.6, "17 inch": 431.8, "22 inch": 558.8}
_WORDS = [
    "Official",
    "Ballot",
    "General",
    "Election",
    "County",
    "Precinct",
    "Sheet",
    "Style",
    "Measure",
    "Vote",
    "both",
    "sides",
    "Ward",
    "Judge",
]


class _Page:
    """Lies on its side, so that a long margin runs along the top. Places are in millimetres."""

    def __init__(self, length_mm, seed):
        self.length, self.chance = length_mm, random.Random(seed)
        self.image = Image.new("L", (round(length_mm * SCALE), round(WIDTH_MM * SCALE)), 255)

    def turn(self):
        self.image = self.image.transpose(Image.Transpose.ROTATE_180)

    def box(self, left, top, width, height, fill=0):
        corners = [mm * SCALE for mm in (left, top, left + width, top + height)]
        ImageDraw.Draw(self.image).rectangle(corners, fill)

    def write(self, text, left, top, size):
        ImageDraw.Draw(self.image).text(
            (left * SCALE, top * SCALE), text, 0, ImageFont.load_default(size * SCALE)
        )

    def code(self, text, kind, left, top, width, height):
        code = zxingcpp.create_barcode(text, getattr(zxingcpp.BarcodeFormat, kind))
        modules = Image.fromarray(np.array(zxingcpp.write_barcode_to_image(code, add_quiet_zones=False)))
        size = (round(width * SCALE), round(height * SCALE))
        self.image.paste(
            modules.resize(size, Image.Resampling.BOX), (round(left * SCALE), round(top * SCALE))
        )

    def words(self, count):
        return " ".join(self.chance.choices(_WORDS, k=count))

    def digits(self, count):
        return "".join(self.chance.choices("0123456789", k=count))

    def timing(self, top, width, height, pitch):
        for left in np.arange(12, self.length - 12, pitch):
            self.box(left, top, width, height)

    def contests(self, inset):
        """Upright on the card, so across this page."""
        size = (round((WIDTH_MM - 2 * inset) * SCALE), round((self.length - 50) * SCALE))
        body = Image.new("L", size, 255)
        draw, font = ImageDraw.Draw(body), ImageFont.load_default(3.4 * SCALE)
        for left in (0, size[0] // 2):
            draw.rectangle((left, 0, left + size[0] // 2 - 1, size[1] - 1), outline=0, width=3)
            for top in range(20, size[1] - 60, 7 * SCALE):
                filled = 0 if self.chance.random() < 0.2 else None
                draw.ellipse((left + 16, top + 6, left + 52, top + 28), filled, 0, 2)
                draw.text((left + 66, top), self.words(4), 0, font)
        self.image.paste(body.rotate(90, expand=True), (25 * SCALE, round(inset * SCALE)))


def _timing_track(page):
    page.timing(13, 1.6, 4.6, 6.35)
    return 20


def _bars_and_numbers(page):
    page.code(page.digits(14), "Code128", 25, 13, 50, 7)
    page.write(f"{page.digits(12)} {page.digits(4)} {page.digits(10)}", 90, 14, 3.6)
    page.code(page.digits(22), "QRCode", page.length - 40, 12.5, 10, 10)
    return 24


def _small_print(page):
    page.write(f"{page.words(5)} 11-05-2024 {page.words(6)}", 20, 13, 3.2)
    page.box(10, 18, page.length - 20, 0.4)
    return 20


def _fine_track(page):
    page.timing(12, 0.9, 3, 3.2)
    page.write(f"{page.words(3)} {page.digits(4)}-{page.digits(3)} {page.words(5)}", 40, 16.5, 2.8)
    return 21


def _barcode_edge(page):
    for left, kind, digits in ((15, "ITF", 14), (95, "Code128", 24), (175, "Code39", 8)):
        text = page.digits(digits)
        page.code(text, kind, left, 12.5, 62, 5.5)
        page.write(text, left, 18.5, 3.4)
    return 24


def _summary_card(page):
    page.code(page.words(9), "QRCode", 15, 12.5, 18, 18)
    page.code(page.digits(24), "DataMatrix", 45, 13, 8, 8)
    # Shaped like an ID, but with a group too few, and like a telephone number.
    page.write(
        "-".join(page.digits(4) for _ in range(5)) + f"      1-800-{page.digits(3)}-{page.digits(4)}",
        70,
        14,
        4.2,
    )
    return 32


def _shaded_frame(page):
    page.box(8, 12.5, page.length - 16, 6, fill=190)
    page.write(page.words(12).upper(), 14, 13, 4)
    page.timing(19.5, 3.2, 2, 5.1)
    return 23


_MARGINS = {
    "timing track": _timing_track,
    "bars and numbers": _bars_and_numbers,
    "small print": _small_print,
    "fine track": _fine_track,
    "barcode edge": _barcode_edge,
    "summary card": _summary_card,
    "shaded frame": _shaded_frame,
}
# The reader's thresholds are set on the first three. The rest are only for the published figures.
TUNING, HELD_OUT = list(_MARGINS)[:3], list(_MARGINS)[3:]


@lru_cache(maxsize=32)
def ballot(layout, size="letter", seed=0):
    """Grey, on its side, at SCALE pixels a millimetre."""
    page = _Page(LENGTHS_MM[size], seed)
    _MARGINS[layout](page)
    page.turn()
    page.contests(_MARGINS[layout](page))
    return np.asarray(page.image)


@lru_cache(maxsize=512)
def margin(layout, seed):
    """The outer 24 mm of one long edge."""
    page = _Page(LENGTHS_MM["letter"], seed)
    page.image = page.image.crop((0, 0, page.image.width, 24 * SCALE))
    _MARGINS[layout](page)
    return cv2.GaussianBlur(np.asarray(page.image), (3, 3), 0.5)
