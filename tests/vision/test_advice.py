import cv2
import numpy as np
import pytest

from tests.vision import scenes
from tests.vision.cards import ID, card
from vision.advice import advise, measure
from vision.reader import read_card

GOOD = scenes.photographed(card(scenes.imprint(ID)), np.random.default_rng(0))


def advice_on(picture):
    return [line.split(".")[0] for line in advise(measure(picture, read_card([picture]).where))]


def test_good_pictures_need_no_mending():
    assert advice_on(GOOD) == []
    assert advice_on(card(None)) == []
    assert advice_on(scenes.scanned(card(scenes.imprint(ID)), np.random.default_rng(0))) == []


@pytest.mark.parametrize(
    ("spoil", "mend"),
    [
        (lambda good: cv2.resize(good, None, fx=0.4, fy=0.4, interpolation=cv2.INTER_AREA), "Too few pixels"),
        (lambda good: cv2.GaussianBlur(good, (0, 0), 2.2), "Out of focus"),
        (lambda good: cv2.GaussianBlur(good, (0, 0), 5), "Out of focus"),
        (lambda good: good // 4, "Too little light"),
        (lambda good: (good * np.linspace(0.15, 1, good.shape[1])[:, None]).astype(np.uint8), "Uneven light"),
        (lambda good: cv2.convertScaleAbs(good, alpha=1.7, beta=90), "Too much light"),
        (lambda good: card(scenes.imprint(ID) * 0.17), "Faint ink"),
    ],
)
def test_each_fault_is_named_and_no_other(spoil, mend):
    (said,) = advice_on(spoil(GOOD))
    assert said.startswith(mend)
