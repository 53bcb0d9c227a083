"""python -m tests.benchmarks.imprint [CARDS] [FOLDER]: the time that software adds to a card.

Each request goes over HTTP, through the ESC/POS driver on a pty, and to the disk. The simulated printer
takes no time to print, but its own computing, and the client's, are counted.
"""

import random
import secrets
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from api.service.server import Listener
from api.service.tokens import Role, Tokens
from api.station.imprinter import imprinter_app
from rig.imprinting.nonces import Nonces
from simulators.precinct import SimulatedPrecinct

TIMED_CARDS = 1000
NAMES = [f"Candidate Number {number}" for number in range(8)]


def long_ballot(chance):
    votes = {f"Contest number {number}": chance.sample(NAMES[:4], 1) for number in range(29)}
    return votes | {"Ranked contest": chance.sample(NAMES, chance.randint(1, 5))}


def measure(folder, cards, ballot):
    chance, nonces, times = random.Random(0), Nonces(), []
    with SimulatedPrecinct(folder, endless=True) as precinct:
        ledger, tokens = precinct.station.ledger, Tokens(folder)
        entries = ledger.entries
        for _ in range(cards):
            entries = entries.with_card(nonces.draw(), ballot(chance))
        ledger.store(entries)
        headers = {"Authorization": f"Bearer {tokens.issue('tabulator', Role.TABULATOR)}"}
        with (
            Listener().serving(imprinter_app(precinct.station, tokens)) as url,
            httpx.Client(base_url=url, headers=headers, trust_env=False) as client,
        ):
            for _ in range(TIMED_CARDS):
                body, key = {"votes": ballot(chance)}, {"Idempotency-Key": secrets.token_hex()}
                start = time.perf_counter(), time.process_time()
                client.post("/v1/imprints", json=body, headers=key).raise_for_status()
                times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return np.percentile(times, (50, 99), axis=0).T * 1000, (folder / "ledger/entries").stat().st_size


def main(cards="10000", parent=None):
    for name, ballot in (("IDs only", lambda _: None), ("30 contests", long_ballot)):
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            (wall, cpu), size = measure(Path(folder), int(cards), ballot)
        print(
            f"{name}, from {int(cards):,} cards on: median {wall[0]:.1f} ms, 99th percentile {wall[1]:.1f} ms"
            f" (CPU {cpu[0]:.1f} and {cpu[1]:.1f} ms); ledger {size / 1000:.0f} kB"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
