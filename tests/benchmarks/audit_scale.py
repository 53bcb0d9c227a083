"""CPU time and memory of `audit init`, `seed` and `draw`, against one json.loads pass over the same file.

python -m tests.benchmarks.audit_scale [CARDS...]
"""

import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from vision.ids import spell

# Ten contests of four candidates, with 5% undervotes.
MARGINS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.10, 0.13, 0.16, 0.20)
NAMES = ("Alice Adams", "Bob Brown", "Carol Clark", "David Davis")
BLOCK = 10_000
# The pass keeps nothing and prints its own CPU time, so Python's start-up counts against the audit alone.
PASS = """import json, sys, time
start = time.process_time()
for line in open(sys.argv[1]):
    json.loads(line)
print(time.process_time() - start)"""


def write_election(folder, cards):
    chance = random.Random(1)
    with (folder / "cvrs.jsonl").open("w") as file:
        for start in range(0, cards, BLOCK):
            columns = []
            for margin in MARGINS:
                shares = (0.4 + margin / 2, 0.4 - margin / 2, 0.1, 0.05)
                votes = [
                    [name]
                    for name, share in zip(NAMES, shares, strict=True)
                    for _ in range(round(share * BLOCK))
                ]
                votes += [[]] * (BLOCK - len(votes))
                chance.shuffle(votes)
                columns.append(votes)
            for at, votes in enumerate(zip(*columns, strict=True), start):
                card = {
                    "id": spell(chance.randrange(10**20)),
                    "container": f"Box {at // 500 + 1}",
                    "votes": {f"Contest {n}": vote for n, vote in enumerate(votes, 1)},
                }
                file.write(json.dumps(card) + "\n")
    entry = f'rule = "plurality"\nwinners = ["{NAMES[0]}"]\nrisk_limit = 0.05\ncards = {cards}\n'
    tables = [f'[[contest]]\nname = "Contest {n + 1}"\n{entry}' for n in range(len(MARGINS))]
    (folder / "contests.toml").write_text(f"cards = {cards}\n" + "".join(tables))


def run(*arguments):
    """CPU seconds, peak MiB and output of a process."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        out = process.stdout.read()
        _, code, usage = os.wait4(process.pid, 0)
    assert code == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, out


def audit_once(folder, audit):
    inputs = ("--cvrs", folder / "cvrs.jsonl", "--contests", folder / "contests.toml")
    steps = (("init", audit, *inputs), ("seed", audit, "12345678901234567890"), ("draw", audit, "--json"))
    return [run("-m", "api.cli", "audit", *step) for step in steps]


def measure(cards):
    with tempfile.TemporaryDirectory() as scratch:
        write_election(folder := Path(scratch), cards)
        audits, passes = [], []
        for turn in range(1 if cards > 500_000 else 7):
            audits.append(audit_once(folder, folder / f"audit-{turn}"))
            passes.append(float(run("-c", PASS, folder / "cvrs.jsonl")[2]))
    init, seed, draw = (statistics.median(audit[step][0] for audit in audits) for step in range(3))
    total, peak = init + seed + draw, max(step[1] for audit in audits for step in audit)
    one_pass, fetched = statistics.median(passes), len(json.loads(audits[0][2][2])["ids"])
    print(f"{cards:,} cards: init {init:.2f} s, seed {seed:.2f} s, draw {draw:.2f} s, {fetched:,} to fetch")
    print(f"  {total:.2f} s, {total / one_pass:.2f} passes of json.loads ({one_pass:.2f} s), {peak:.0f} MiB")
    return total, peak


if __name__ == "__main__":
    (seconds, memory), *larger = (measure(int(cards)) for cards in sys.argv[1:] or (200_000, 2_000_000))
    for total, peak in larger:
        print(f"Against the first: {total / seconds:.1f} times the CPU, {peak / memory:.1f} times the memory")
