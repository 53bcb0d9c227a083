"""The memory of one `nonesuch read` as it goes through 10,000 pictures of whole cards. Needs Linux.

python -m tests.benchmarks.reading_memory
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.reading import render
from tests.vision import ballots, fonts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", type=int, default=10_000)
    images = parser.parse_args().images
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cards = render(folder, 1, fonts.HELD_OUT, ballots.HELD_OUT[:2])
        (folder / "ids.txt").write_text("\n".join(card["id"] for card in cards))
        # A few more than are counted, so that the process is still there to be measured.
        names = [cards[number % len(cards)]["path"].name for number in range(images + 50)]
        command = [Path(sys.executable).with_name("nonesuch"), "read", "--json", "--among", "ids.txt", *names]
        print("| Images read | Resident | Peak |\n|---|---|---|")
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as reader:
            for done, _ in enumerate(reader.stdout, 1):
                if done in (images // 100, images // 10, images // 2, images):
                    status = Path(f"/proc/{reader.pid}/status").read_text()
                    now, peak = (
                        int(re.search(rf"{key}:\s*(\d+)", status)[1]) >> 10 for key in ("VmRSS", "VmHWM")
                    )
                    print(f"| {done:,} | {now} MB | {peak} MB |", flush=True)


if __name__ == "__main__":
    main()
