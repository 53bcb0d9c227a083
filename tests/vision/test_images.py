import io
import struct
import zlib

import cv2
import numpy as np
import pytest
from PIL import Image

from vision import images
from vision.images import BadImage, decode_images

pytestmark = pytest.mark.filterwarnings("ignore:::PIL.TiffImagePlugin")

PIXELS = cv2.resize(np.random.default_rng(0).integers(256, size=(6, 9, 3), dtype=np.uint8), (90, 60))
PICTURE = Image.fromarray(PIXELS[..., ::-1])


def saved(picture, kind, **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


def differ(one, other):
    assert one.shape == other.shape
    return np.abs(one.astype(int) - other).mean()


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("PNG", "RGB"),
        ("PNG", "RGBA"),
        ("PNG", "P"),
        ("JPEG", "RGB"),
        ("JPEG", "CMYK"),
        ("TIFF", "RGB"),
        ("TIFF", "CMYK"),
    ],
)
def test_colour_comes_back_as_bgr(kind, mode):
    (page,) = decode_images(saved(PICTURE.convert(mode), kind))
    assert differ(page, PIXELS) < 20


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_sixteen_bits_are_scaled_not_clipped(kind):
    ramp = np.tile(np.arange(256, dtype=np.uint16), (4, 1))
    assert differ(decode_images(saved(Image.fromarray(ramp * 257), kind))[0], ramp) == 0


def test_a_clear_ground_is_white_paper():
    assert decode_images(saved(Image.new("RGBA", (4, 4)), "PNG"))[0].min() == 255


def test_each_page_of_a_one_bit_tiff():
    pages = [PICTURE.convert("1"), PICTURE.rotate(90, expand=True).convert("1")]
    data = saved(pages[0], "TIFF", save_all=True, append_images=pages[1:], compression="group4")
    for page, wanted in zip(decode_images(data), pages, strict=True):
        assert differ(page, np.asarray(wanted) * 255) == 0


def test_a_faxs_tall_pixels_are_made_square():
    assert decode_images(saved(PICTURE, "TIFF", dpi=(200, 100)))[0].shape == (120, 90, 3)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize(
    ("tag", "upright"), [(6, np.rot90(PIXELS, -1)), (3, np.rot90(PIXELS, 2)), (2, PIXELS[:, ::-1])]
)
def test_the_exif_orientation_is_applied(kind, tag, upright):
    exif = Image.Exif()
    exif[0x0112] = tag
    assert differ(decode_images(saved(PICTURE, kind, exif=exif))[0], upright) < 12


@pytest.mark.parametrize(
    ("data", "why"), [(b"", "is empty"), (b"%PDF-1.7 ...", "is not a PNG, JPEG or TIFF")]
)
def test_what_is_no_image_is_refused(data, why):
    with pytest.raises(BadImage, match=why):
        decode_images(data)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("JPEG", {}),
        ("JPEG", {"progressive": True}),
        ("PNG", {}),
        ("TIFF", {}),
        ("TIFF", {"compression": "tiff_lzw"}),
    ],
)
def test_a_file_cut_short_is_refused_and_a_garbled_one_never_crashes(kind, options):
    data = saved(PICTURE, kind, **options)
    for share in (0.01, 0.2, 0.6, 0.9):
        with pytest.raises(BadImage, match="cut short"):
            decode_images(data[: int(share * len(data))])
    chance, refused = np.random.default_rng(0), 0
    for _ in range(60):
        garbled = np.frombuffer(data, np.uint8).copy()
        garbled[chance.integers(-150, 200, 4)] = chance.integers(256, size=4)
        try:
            assert decode_images(garbled.tobytes())[0].dtype == np.uint8
        except BadImage:
            refused += 1
    assert refused


@pytest.mark.parametrize("size", [(9000, 9000), (60000, 60000), (40000, 1)])
def test_a_huge_image_is_refused_on_its_header_alone(size):
    png = bytearray(saved(PICTURE, "PNG"))
    png[16:24] = struct.pack(">II", *size)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    jpeg = bytearray(saved(PICTURE, "JPEG"))
    struct.pack_into(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5, *size[::-1])
    for data in (png, jpeg):
        with pytest.raises(BadImage, match=f"{size[0]:,} by {size[1]:,} pixels. The limit is 80 million"):
            decode_images(bytes(data))


def test_a_tiff_too_long_to_hold_can_still_be_read_page_by_page(monkeypatch, tmp_path):
    monkeypatch.setattr(images, "MOST_PIXELS", 10_000)
    PICTURE.save(tmp_path / "long.tif", save_all=True, append_images=[PICTURE] * 4)
    with pytest.raises(BadImage, match="too many pages"):
        images.load_images(tmp_path / "long.tif")
    assert len(list(images.read_pages(tmp_path / "long.tif"))) == 5
