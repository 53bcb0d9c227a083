"""Seconds for each letter sheet on the simulator's clock, with whole pictures and the real reader.

    python -m tests.benchmarks.retrieval_pace

One container of 150 cards with 15 wanted, the last among them. The board's boot, the run-out of each pass
and the check of the tray are included. Each reading is charged its CPU time, and at least 0.25 s.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

from simulators.grbl_rig import FIFTY_A_MINUTE, GrblRig
from simulators.trays import Lens
from tests.rig.retrieval import helpers
from vision.reader import read_card

CASES = {
    "defaults": {},
    "hold_motor = false": {"hold_motor": False},
    "bed, two cameras": {"camera_over": "bed", "both_sides": True},
    "fast settings": FIFTY_A_MINUTE,
}


def main():
    containers, ids = helpers.paper({"A": 150}, qr=True)
    print("| Rig | Seconds a sheet | Sheets a minute | CPU ms a sheet, simulators included |")
    for name, settings in CASES.items():
        options = {"lens": Lens(), "read": read_card, "rig": partial(GrblRig, **settings)}
        with (
            tempfile.TemporaryDirectory() as folder,
            helpers.warehouse(containers, Path(folder), **options) as world,
        ):
            began = time.process_time()
            results = helpers.finish(
                world, world.station.submit(helpers.wanted_at(ids, A=range(9, 150, 10))), 900
            )
            assert helpers.on_the_table(world) == sorted(results)
            seconds, cpu = (
                world.machine_seconds / world.sheets_fed,
                (time.process_time() - began) / world.sheets_fed,
            )
        print(f"| {name} | {seconds:.2f} | {60 / seconds:.1f} | {cpu * 1000:.0f} |", flush=True)


if __name__ == "__main__":
    main()
