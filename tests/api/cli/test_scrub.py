import io
import json
import os
import random
import uuid
import zipfile

import numpy as np
import pytest
from PIL import Image, ImageSequence, PngImagePlugin

from rig.imprinting.scrub.clues import clue
from rig.imprinting.storage import FIXED_TIME
from vision.ids import spell

CHANCE = random.Random(0)
IDS = [spell(CHANCE.randrange(10**20)) for _ in range(12)]
STAMP = "2026:11:03 07:15:00"
PIXELS = np.random.default_rng(0).integers(0, 256, (24, 16, 3), np.uint8)


def stamped_image(kind, stamp=STAMP):
    image, packed, exif = Image.fromarray(PIXELS), io.BytesIO(), Image.Exif()
    exif[306] = stamp
    if kind == "png":
        (text := PngImagePlugin.PngInfo()).add_text("Creation Time", stamp)
        image.save(packed, "PNG", pnginfo=text, exif=exif, dpi=(200, 200))
    elif kind == "jpg":
        image.save(packed, "JPEG", exif=exif, comment=stamp, progressive=True, dpi=(200, 200))
    else:
        pages = {"save_all": True, "append_images": [image.convert("L"), image]}
        image.convert("1").save(packed, "TIFF", date_time=stamp, description=stamp, dpi=(200, 200), **pages)
    return packed.getvalue() + stamp.encode()


def export_of(ids):
    """What a tabulator that avoids counters writes, in cast order."""
    cards = [{"id": card_id, "votes": {"Mayor": ["Zoë" if card_id < "5" else "Bo"]}} for card_id in ids]
    rows = [f'{card["id"]};"{card["votes"]["Mayor"][0]};\nJr"' for card in cards]
    files = {
        "cvrs.jsonl": "\n".join(map(json.dumps, cards)).encode(),
        "cvrs.json": json.dumps({"Version": 5, "Sessions": cards}).encode(),
        "cvrs.csv": "\r\n".join(["General 2026;5.2", "ID;Mayor", *rows]).encode("cp1252"),
        "wide.txt": "\n".join(ids).encode("utf-16"),
    }
    for minute, card_id in enumerate(ids):
        for kind in ("png", "jpg", "tif"):
            files[f"images/{card_id}.{kind}"] = stamped_image(kind, f"2026:11:03 07:{minute:02d}:00")
    return files


def write_folder(folder, files):
    for minute, (name, content) in enumerate(files.items()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        os.utime(folder / name, (1_793_700_000 + 60 * minute,) * 2)
    return folder


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for minute, (name, content) in enumerate(files.items()):
            member = zipfile.ZipInfo(name, (2026, 11, 3, 7, minute % 60, 0))
            member.comment = str(minute).encode()
            archive.writestr(member, content)
    return packed.getvalue()


@pytest.fixture
def scrub(nonesuch, tmp_path):
    return lambda files: nonesuch("scrub", write_folder(tmp_path / "in", files), tmp_path / "out", "--json")


def test_two_cast_orders_give_the_same_bytes_from_a_folder_or_a_zip(nonesuch, tmp_path):
    one, other = export_of(IDS), export_of(IDS[::-1])
    write_folder(tmp_path / "one", one | {"inner.zip": zipped(one), "images/Thumbs.db": b"x"})
    (tmp_path / "other.zip").write_bytes(zipped(other | {"inner.zip": zipped(other)}))
    first = nonesuch("scrub", tmp_path / "one", tmp_path / "1.zip", "--json").json
    nonesuch("scrub", tmp_path / "other.zip", tmp_path / "2.zip")
    assert first == {"files": 80, "images": 72, "sorted_files": 8, "left_out": 1, "warnings": []}
    assert (tmp_path / "1.zip").read_bytes() == (tmp_path / "2.zip").read_bytes()
    assert (tmp_path / "one/cvrs.csv").read_bytes() == one["cvrs.csv"]


def test_a_folder_has_one_date_and_loses_no_record(scrub, tmp_path):
    scrub(export_of(IDS))
    out, in_order = tmp_path / "out", export_of(sorted(IDS))
    assert {path.stat().st_mtime for path in (out, *out.rglob("*"))} == {FIXED_TIME}
    assert (out / "cvrs.csv").read_bytes() == in_order["cvrs.csv"] + b"\r\n"
    assert (out / "cvrs.jsonl").read_bytes() == in_order["cvrs.jsonl"] + b"\n"
    assert (out / "cvrs.json").read_bytes() == in_order["cvrs.json"]


@pytest.mark.parametrize("kind", ["png", "jpg", "tif"])
def test_an_image_keeps_its_pixels_and_resolution_and_nothing_else(scrub, tmp_path, kind):
    def pages(content):
        image = Image.open(io.BytesIO(content))
        return [(p.mode, p.tobytes(), round(p.info["dpi"][0])) for p in ImageSequence.Iterator(image)]

    original = stamped_image(kind)
    scrub({"misnamed.dat": original})
    copy = (tmp_path / "out/misnamed.dat").read_bytes()
    assert (original.count(b"2026:11") >= 3, b"2026:11" in copy) == (True, False)
    assert pages(copy) == pages(original)


def test_what_still_shows_the_order_is_named(scrub):
    cards = [
        {
            "id": card_id,
            "RecordId": 700 + at,
            "At": f"2026-11-03T07:{at:02d}",
            "Contests": [{"Id": 1}, {"Id": 2}],
        }
        for at, card_id in enumerate(IDS)
    ]
    files = {f"scan_{at:04d}.png": stamped_image("png") for at in range(5)}
    files |= {f"{card['id']}.xml": f"<Cvr><Sheet>{card['RecordId']}</Sheet></Cvr>".encode() for card in cards}
    files |= {
        "cvrs.json": json.dumps(cards).encode(),
        "keyed.json": json.dumps(dict.fromkeys(IDS, "Alice")).encode(),
        "plain.csv": b"Mayor\nAlice\nBob\n",
        "report.pdf": b"%PDF-1.4",
    }
    assert scrub(files).json["warnings"] == [
        'ID.xml: the field "Sheet" counts up.',
        'cvrs.json: the field "At" holds times.',
        'cvrs.json: the field "RecordId" counts up.',
        "keyed.json: its records could not be sorted by ID, and keep their order.",
        "plain.csv: its records could not be sorted by ID, and keep their order.",
        "report.pdf: copied as it is; times or an order inside it remain.",
        "scan_#.png: the name counts up.",
    ]


@pytest.mark.parametrize(
    ("values", "hint"),
    [
        ([f"3-{batch}-{sheet}" for batch in (1, 2) for sheet in range(1, 9)], "counts up"),
        (CHANCE.sample(range(100, 130), 28), "counts up"),
        (range(1000, 9000, 500), "counts up"),
        ([1_793_700_000_000 + CHANCE.randrange(10**7) for _ in IDS], "holds times"),
        ([f"IMG_20261103_07{minute}00" for minute in (31, 12, 55)], "holds times"),
        ([uuid.UUID(int=CHANCE.getrandbits(128), version=1) for _ in IDS], "holds times"),
        ([uuid.UUID(int=CHANCE.getrandbits(128), version=4) for _ in range(50)], None),
        ([CHANCE.randrange(10**9) for _ in range(50)], None),
        ([f"Precinct {CHANCE.randrange(6)}" for _ in range(50)], None),
        (sorted(IDS), None),
        (["2026-11-03 20:00"] * 5, None),
    ],
)
def test_clues(values, hint):
    assert clue(list(map(str, values))) == hint


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.png": stamped_image("png")[:200]}, "a.png: is a PNG that is cut short"),
        ({"a.jpg": stamped_image("jpg")[:400]}, "a.jpg: is a JPEG that is cut short"),
        ({"a.tif": stamped_image("tif")[:300]}, "a.tif: is a TIFF"),
        ({"a.zip": zipped({"../up.txt": b"x"})}, "leaves the folder"),
        ({"a.zip": zipped({"a.txt": b"x"})[:-10]}, "damaged"),
        ({".DS_Store": b"x"}, "holds no files"),
    ],
)
def test_bad_input_leaves_nothing_behind(scrub, tmp_path, files, message):
    ran = scrub(files)
    assert (ran.code, message in ran.err) == (2, True), ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_it_follows_no_link_and_overwrites_nothing(nonesuch, tmp_path):
    source = write_folder(tmp_path / "in", {"a.txt": b"a"})
    (tmp_path / "used.zip").write_bytes(b"mine")
    for arguments in (
        (source, source / "out"),
        (source, tmp_path / "used.zip"),
        (source / "a.txt", tmp_path / "o"),
    ):
        assert nonesuch("scrub", *arguments).code == 2
    (source / "link").symlink_to(tmp_path / "used.zip")
    assert "is a link" in nonesuch("scrub", source, tmp_path / "out").err
    assert (tmp_path / "used.zip").read_bytes() == b"mine"


def test_a_real_export_reads_the_same_and_its_counters_are_found(nonesuch, reference, tmp_path):
    source = reference / "elections/dominion-json/clear-creek-2016-primary.zip"
    warnings = nonesuch("scrub", source, tmp_path / "out.zip", "--json").json["warnings"]
    assert 'CvrExport.json: the field "RecordId" counts up.' in warnings
    assert nonesuch("cvrs", tmp_path / "out.zip", "--json").json == nonesuch("cvrs", source, "--json").json
