"""How many cards the reader reads and how quickly, beside the baseline and zxing-cpp alone.

    python -m tests.benchmarks.reading

It measures the reference frames, if they are there, and cards rendered in held-out fonts and layouts.
Every reader takes each file in turn, so that all meet the same load on the machine.
"""

import os

# One core, as in the command. This must come before numpy is loaded.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_THREAD_LIMIT="1")

import argparse
import csv
import itertools
import re
import resource
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import cv2
import numpy as np
import pytesseract
import zxingcpp
from pyzbar import pyzbar

from tests.vision import ballots, fonts, scenes
from vision.codes import id_in
from vision.ids import is_valid
from vision.images import load_images
from vision.reader import KnownIds, read_card

MARKS, SOURCES = ("qr", "text", "dots"), ("scan", "camera")


def cpu_seconds():
    """With the children, since Tesseract is one."""
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


def baseline(path):
    grey = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    for code in pyzbar.decode(grey):
        if card_id := id_in(code.data.decode("latin-1")):
            return card_id
    # The marks run along the long edges.
    level = grey if grey.shape[1] > grey.shape[0] else cv2.rotate(grey, cv2.ROTATE_90_CLOCKWISE)
    for image in (level, cv2.rotate(level, cv2.ROTATE_180)):
        said = pytesseract.image_to_string(image, config="--psm 11 -c tessedit_char_whitelist=0123456789-")
        for card_id in filter(is_valid, re.findall("[0-9]{4}(?:-[0-9]{4}){5}", said)):
            return card_id
    return None


def zxing_alone(path):
    codes = zxingcpp.read_barcodes(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), zxingcpp.BarcodeFormat.QRCode)
    return next(filter(None, (id_in(code.text) for code in codes)), None)


def decoding(flag):
    def decode(path):
        cv2.imread(str(path), flag)

    return decode


def render(folder, repeats, faces, layouts):
    chance, cards = np.random.default_rng(1), []
    kinds = [*itertools.product(MARKS, scenes.WEAR), ("none", "clean"), ("none", "clean")]
    for layout, source, _, (mark, wear) in itertools.product(layouts, SOURCES, range(repeats), kinds):
        card_id, font = (
            scenes.random_id(chance),
            str(chance.choice(faces["dots" if mark == "dots" else "text"])),
        )
        ink = scenes.imprint(card_id, font, qr=card_id if mark == "qr" else None)
        light = (
            None if mark == "none" else scenes.worn(ink, [wear], chance, str(chance.choice(["red", "green"])))
        )
        size = str(chance.choice(["letter", "legal", "17 inch"], p=[0.6, 0.3, 0.1]))
        page = scenes.printed(ballots.ballot(layout, size), light, chance)
        path = folder / f"{len(cards)}.jpg"
        path.write_bytes(
            scenes.jpeg((scenes.scanned if source == "scan" else scenes.photographed)(page, chance))
        )
        cards.append(
            {"path": path, "source": source, "mark": mark, "wear": wear, "id": card_id * (mark != "none")}
        )
    return cards


def reference_frames():
    folder = Path(os.environ.get("NONESUCH_REFERENCE", "../shared")) / "frames"
    if not folder.is_dir():
        return []
    rows = csv.DictReader((folder / "truth.csv").read_text().splitlines())
    return [row | {"path": folder / row["file"]} for row in rows]


def measure(title, cards, baseline_every):
    known = KnownIds(card["id"] for card in cards)
    readers = {
        "`cv2.imread` alone": decoding(cv2.IMREAD_COLOR),
        "`cv2.imread` to grey": decoding(cv2.IMREAD_GRAYSCALE),
        "Nonesuch": lambda path: read_card(load_images(path)).id,
        "Nonesuch, `--among`": lambda path: read_card(load_images(path), known).id,
        "zxing-cpp alone": zxing_alone,
        "Baseline": baseline,
    }
    read_card(load_images(cards[0]["path"]))
    tally, cells = defaultdict(Counter), defaultdict(Counter)
    for (number, card), (name, reader) in itertools.product(enumerate(cards), readers.items()):
        if reader is baseline and (not baseline_every or number % baseline_every):
            continue
        start = cpu_seconds()
        said = reader(card["path"])
        right = said == card["id"]
        tally[name].update(ms=1000 * (cpu_seconds() - start), images=1, marked=bool(card["id"]))
        tally[name].update(right=right, wrong=bool(said) and not right)
        cells[card["source"], card["mark"], card["wear"]].update({name: right, "cards": name == "Nonesuch"})

    print(f"\n### {title}\n\n| Reader | Marked cards read | Wrong IDs | CPU per image | Times `imread` |")
    print("|---|---|---|---|---|")
    each = {name: counts["ms"] / counts["images"] for name, counts in tally.items()}
    for name, counts in tally.items():
        share = f"{counts['right']} of {counts['marked']} ({counts['right'] / counts['marked']:.1%})"
        read = "| " if "imread" in name else f"{share} | {counts['wrong']}"
        print(f"| {name} | {read} | {each[name]:,.1f} ms | {each[name] / each['`cv2.imread` alone']:.1f} |")
    print(f"\n| Alone / with list / cards | {' | '.join(scenes.WEAR)} |\n|---|{'---|' * len(scenes.WEAR)}")
    for source, mark in itertools.product(SOURCES, MARKS):
        row = (cells[source, mark, wear] for wear in scenes.WEAR)
        shown = (f"{cell['Nonesuch']} / {cell['Nonesuch, `--among`']} / {cell['cards']}" for cell in row)
        print(f"| {source}, {mark} | {' | '.join(shown)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5, help="cards of each kind on each layout")
    parser.add_argument(
        "--baseline-every", type=int, default=1, help="thin the slow reader's cards; 0 for none"
    )
    parser.add_argument("--tuning", action="store_true", help="use the tuning fonts and layouts")
    asked = parser.parse_args()
    cv2.setNumThreads(1)
    if frames := reference_frames():
        measure("Reference frames", frames, asked.baseline_every)
    sets = (fonts.TUNING, ballots.TUNING) if asked.tuning else (fonts.HELD_OUT, ballots.HELD_OUT)
    with tempfile.TemporaryDirectory() as folder:
        measure("Rendered cards", render(Path(folder), asked.repeats, *sets), 23 * asked.baseline_every)


if __name__ == "__main__":
    main()
