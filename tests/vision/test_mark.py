from itertools import combinations

import numpy as np
import zxingcpp

from vision.ids import digits_of
from vision.mark import GLYPHS, MM_PER_INCH, draw_mark, qr_modules

EXAMPLE = "4579-0189-2384-2824-6500-8873"


def test_the_code_is_version_1_at_level_q_and_holds_the_digits():
    picture = np.pad(~qr_modules(EXAMPLE), 4, constant_values=True).repeat(4, 0).repeat(4, 1)
    [code] = zxingcpp.read_barcodes(picture.astype(np.uint8) * 255)
    assert (code.text, code.ec_level) == (digits_of(EXAMPLE), "Q")
    assert qr_modules(EXAMPLE).shape == (21, 21)


def test_the_text_is_about_ten_characters_an_inch():
    for dpi in (72, 80, 180):
        assert 9.5 < len(EXAMPLE) / (draw_mark(EXAMPLE, dpi, 72).shape[1] / dpi) < 10.5


def test_the_code_comes_before_the_text_and_the_line_fits_the_margin():
    text, mark = draw_mark(EXAMPLE, 180, 180), draw_mark(EXAMPLE, 180, 180, (3, 3))
    assert (mark[::3, :63:3] == qr_modules(EXAMPLE)).all()
    assert mark[:, -text.shape[1] :].sum() == text.sum()
    assert mark.shape[0] * MM_PER_INCH / 180 < 14


def test_a_dead_pin_cannot_turn_one_digit_into_another():
    for one, other in combinations("0123456789", 2):
        assert (GLYPHS[one] != GLYPHS[other]).any(axis=1).sum() >= 2
