"""How an ID is drawn: one line of printer dots, an optional QR code and then the text."""

import numpy as np
import zxingcpp
from numpy.typing import NDArray

from vision.ids import digits_of

Dots = NDArray[np.bool_]

MM_PER_INCH = 25.4
CHARACTERS_PER_INCH = 10
QR_MODULES = 21
QUIET_MODULES = 4

# Each row is five dots wide, top row first. No two digits differ in one row alone, so a dead pin
# cannot turn one into another.
_FONT = {
    "0": ".###. #...# #...# #...# #...# #...# .###.",
    "1": "..#.. .##.. #.#.. ..#.. ..#.. ..#.. #####",
    "2": ".###. #...# ....# ...#. ..#.. .#... #####",
    "3": "####. ....# ....# .###. ....# ....# ####.",
    "4": "...#. ..##. .#.#. #..#. ##### ...#. ...#.",
    "5": "##### #.... ####. ....# ....# #...# .###.",
    "6": "..##. .#... #.... ####. #...# #...# .###.",
    "7": "##### ....# ...#. ..#.. .#... .#... .#...",
    "8": ".###. #...# .#.#. .###. #...# #...# .###.",
    "9": ".###. #...# #...# .#### ....# ...#. .##..",
    "-": "..... ..... ..... .###. ..... ..... .....",
}
GLYPHS: dict[str, Dots] = {
    character: np.array([[dot == "#" for dot in row] for row in rows.split()])
    for character, rows in _FONT.items()
}
GLYPH_HEIGHT, GLYPH_WIDTH = 7, 5


def draw_text(text: str, dpi_along: float, dpi_across: float) -> Dots:
    """The text at about ten characters an inch. Columns run along the line, rows across it."""
    pitch = max(GLYPH_WIDTH + 1, round(dpi_along / CHARACTERS_PER_INCH))
    wide = pitch // (GLYPH_WIDTH + 1)
    tall = max(1, round(dpi_across / 70))
    line = np.zeros((GLYPH_HEIGHT * tall, pitch * len(text)), dtype=np.bool_)
    for place, character in enumerate(text):
        glyph = GLYPHS[character].repeat(tall, axis=0).repeat(wide, axis=1)
        line[:, place * pitch : place * pitch + glyph.shape[1]] = glyph
    return line


def qr_modules(card_id: str) -> Dots:
    """The 21 x 21 modules of a version 1, level Q code that holds the 24 digits."""
    code = zxingcpp.create_barcode(digits_of(card_id), zxingcpp.BarcodeFormat.QRCode, ec_level="Q")
    modules = np.array(zxingcpp.write_barcode_to_image(code, add_quiet_zones=False)) < 128
    if modules.shape != (QR_MODULES, QR_MODULES):
        raise ValueError(f"{card_id!r} does not fit a version 1 QR code")
    return modules


def draw_mark(
    card_id: str, dpi_along: float, dpi_across: float, qr_module_dots: tuple[int, int] | None = None
) -> Dots:
    """The whole mark. `qr_module_dots` is a module's size (along, across); None leaves the code out."""
    text = draw_text(card_id, dpi_along, dpi_across)
    if qr_module_dots is None:
        return text
    along, across = qr_module_dots
    code = qr_modules(card_id).repeat(across, axis=0).repeat(along, axis=1)
    start = code.shape[1] + QUIET_MODULES * along
    height = max(code.shape[0], text.shape[0])
    mark = np.zeros((height, start + text.shape[1]), dtype=np.bool_)
    for part, left in ((code, 0), (text, start)):
        top = (height - part.shape[0]) // 2
        mark[top : top + part.shape[0], left : left + part.shape[1]] = part
    return mark
