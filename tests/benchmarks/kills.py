"""python -m tests.benchmarks.kills [KILLS] [SEED]: kills and faults at random points, on every imprinter."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.drivers.imprinters import DEVICES
from tests.rig.imprinting.kills import Day


def main(kills=1000, seed=0):
    tally = Counter()
    for device in DEVICES:
        with tempfile.TemporaryDirectory() as folder:
            tally += Day(Path(folder), device, f"{seed} {device}").run(-(-kills // len(DEVICES)))
    for name, count in sorted(tally.items()):
        print(f"{count:6,}  {name}")
    print("No ID was lost or repeated, and no card was printed twice.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
