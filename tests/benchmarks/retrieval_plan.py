"""`nonesuch plan` against the mean of simulated rounds.

    python -m tests.benchmarks.retrieval_plan

The real station and Grbl driver feed every sheet. Picture and reader are swapped for a label in a few pixels.
"""

import random
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import mean

from api.client.retriever import share_out
from rig.audit.retriever import Wanted
from rig.retrieval.planning import Crew, estimate
from tests.rig.retrieval import helpers

# Name: container sizes, cards, stations, rounds.
CASES = {
    "boxes of 1,000": ([1_000] * 4, 12, 1, 60),
    "folders of 50": ([50] * 200, 30, 1, 16),
    "batches of 25": ([25] * 54, 100, 1, 4),
    "mixed sizes": ([10, 40, 90, 300] * 5, 25, 1, 8),
    "folders of 50, 3 stations": ([50] * 200, 90, 3, 5),
}


def simulate(sizes, cards, stations, rounds):
    """The mean sheets of a round, and the mean hours for which its busiest station feeds."""
    containers, ids = helpers.paper({f"Box {at}": size for at, size in enumerate(sizes)})
    everything = [Wanted(card, name) for card, name in helpers.listed(ids).items()]
    sheets, hours = [], []
    for seed in range(rounds):
        worlds = []
        for share in share_out(random.Random(seed).sample(everything, cards), stations):
            with ExitStack() as stack:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                worlds.append(stack.enter_context(helpers.warehouse(containers, folder, seed=seed)))
                results = helpers.finish(worlds[-1], worlds[-1].station.submit(share), 3_600)
                assert all(result.found for result in results.values())
        sheets.append(sum(world.sheets_fed for world in worlds))
        hours.append(max(world.machine_seconds for world in worlds) / 3600)
    return mean(sheets), mean(hours)


def main():
    print("| Case | Cards | Rounds | Sheets: plan | simulated | Feeding hours: plan | simulated |")
    for name, (sizes, cards, stations, rounds) in CASES.items():
        planned = estimate(sizes, cards, Crew(stations=stations))
        sheets, hours = simulate(sizes, cards, stations, rounds)
        print(
            f"| {name} | {cards} of {sum(sizes):,} | {rounds}"
            f" | {planned.sheets:,.0f} ({planned.sheets / sheets - 1:+.1%}) | {sheets:,.0f}"
            f" | {planned.feeding_hours:.2f} ({planned.feeding_hours / hours - 1:+.1%}) | {hours:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
