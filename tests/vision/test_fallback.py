import shutil
import sys

import pytest

from tests.vision import scenes
from tests.vision.cards import ID, OTHER_ID, hidden, margin
from vision import check, codes, fallback
from vision.reader import read_card


@pytest.fixture
def doubtful(monkeypatch):
    """Makes the fast path too unsure of any print to stand by it, and blind to QR codes."""
    monkeypatch.setattr(check, "MOST_GUESSES", 1)
    monkeypatch.setattr(codes, "find_qr", lambda pixels: [])


@pytest.mark.skipif(not shutil.which("tesseract"), reason="Tesseract is not installed")
def test_tesseract_seconds_a_guess_either_way_up(doubtful):
    picture = margin(scenes.imprint(ID))
    for turned in (picture, picture[::-1, ::-1]):
        reading = read_card([turned])
        assert (reading.id, reading.method, reading.aid) == (ID, "ocr", "tesseract")


def test_tesseracts_word_alone_is_not_taken(doubtful, monkeypatch):
    monkeypatch.setattr(fallback, "tesseract_id", lambda *_: OTHER_ID)
    assert read_card([margin(scenes.imprint(ID))]).problem == "unreadable"


def test_tesseract_can_be_kept_from_the_mark(doubtful, monkeypatch):
    monkeypatch.delattr(fallback, "tesseract_id")
    assert read_card([margin(scenes.imprint(ID))], tesseract=False).problem == "unreadable"


def test_pyzbar_reads_a_code_that_zxing_missed(doubtful):
    pytest.importorskip("pyzbar.pyzbar", exc_type=ImportError)
    reading = read_card([margin(scenes.imprint(ID, qr=ID))])
    assert (reading.id, reading.method, reading.aid) == (ID, "qr", "pyzbar")


def test_neither_is_needed(doubtful, monkeypatch, request):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "pyzbar", None)
    fallback._pyzbar.cache_clear()
    request.addfinalizer(fallback._pyzbar.cache_clear)
    assert read_card([margin(scenes.imprint(ID, qr=ID))]).problem == "unreadable"


def test_neither_is_called_on_a_mark_that_was_read(monkeypatch):
    monkeypatch.delattr(fallback, "tesseract_id")
    monkeypatch.delattr(fallback, "zbar_code")
    assert read_card([margin(hidden(ID, 7))]).id == ID
