"""Loads large exports through the command, and prints CPU time and peak memory.

python -m tests.benchmarks.election_files [--cards N] [CASE...]
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.rig.elections.exports import Card, Contest, dominion_files, dominion_rows
from tests.rig.elections.helpers import csv_text, save

REFERENCE = Path(os.environ.get("NONESUCH_REFERENCE", Path(__file__).parents[3] / "shared"))
NONESUCH = [sys.executable, "-c", "from api.cli.main import main; main()"]
CSV_PASS = "import csv, sys\nfor row in csv.reader(open(sys.argv[1], newline='')): pass"
# 100 columns of votes: a ranked contest of 16, a vote-for-3 of 12, and 26 of two to four.
SHAPES = [(4, 1, 4), (12, 3, 0), *[(4, 1, 0)] * 10, *[(2, 1, 0)] * 16]
CONTESTS = [
    Contest(f"Contest {number}", tuple(f"Candidate {number}.{at}" for at in range(size)), allowed, ranks)
    for number, (size, allowed, ranks) in enumerate(SHAPES)
]
DISTINCT_CARDS = 5000
CASES = ["csv", "csv-quoted", "csv-nonces", "csv-densities", "json", "san-francisco", "samples"]


def run(*command):
    """(CPU seconds, peak MB, output) of a process."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=err)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if status:
            sys.exit(err.read().decode())
        return used.ru_utime + used.ru_stime, used.ru_maxrss / 1000, out.read()


def cards():
    """Each has about three in four of the contests."""
    dice = random.Random(1)

    def marks(contest):
        names = dice.sample(contest.candidates, min(dice.randint(0, 9), contest.ranks or contest.allowed))
        return [(name, rank * bool(contest.ranks)) for rank, name in enumerate(names, 1)]

    return [
        Card(0, 0, 0, {contest.name: marks(contest) for contest in CONTESTS if dice.random() < 0.75})
        for _ in range(DISTINCT_CARDS)
    ]


def places(count):
    return (
        (number + 1, number % 7 + 101, number // 1400 + 1, number // 7 % 200 + 1) for number in range(count)
    )


def write_csv(folder, count, case):
    rows, dice = dominion_rows(CONTESTS, cards()), random.Random(1)
    field, cell = ('="{}"', '"{}"') if case == "csv-quoted" else ("{}", "{}")

    def vote(text):
        return f"{text} ({int(text) * dice.randint(40, 100)}%)" if text and case == "csv-densities" else text

    def imprinted(place):
        nonce = f"{dice.getrandbits(79):024}" if case == "csv-nonces" else ""
        return "-".join([nonce[at : at + 4] for at in range(0, len(nonce), 4)] or map(str, place[1:]))

    votes = [",".join(cell.format(vote(text)) for text in row[6:]) for row in rows[4:]]
    line = ",".join([field] * 5 + [field.format("A"), "{}\r\n"])
    with (folder / "export.csv").open("w", newline="") as file:
        file.write(csv_text(rows[:4]))
        file.writelines(line.format(*at, imprinted(at), votes[at[0] % len(votes)]) for at in places(count))
    return folder / "export.csv"


def write_json(folder, count):
    """All in one file, which is the hard case for memory."""
    files = dominion_files(CONTESTS, cards())
    sessions = files.pop("CvrExport.json")["Sessions"]
    versions = [json.dumps(session["Original"], separators=(",", ":")) for session in sessions]
    for name, content in files.items():
        save(folder / name, content)
    with (folder / "CvrExport.json").open("w") as file:
        file.write('{"Version":"5.17","Sessions":[')
        file.writelines(
            f'{"," * (number > 1)}{{"TabulatorId":{tabulator},"BatchId":{batch},"RecordId":{record},'
            rf'"ImageMask":"D:\\Images\\{record:06}*.*","Original":{versions[number % len(versions)]}}}'
            for number, tabulator, batch, record in places(count)
        )
        file.write("]}")
    return folder / "CvrExport.json"


def load(name, path, count):
    seconds, peak, out = run(*NONESUCH, "cvrs", "--json", path)
    assert json.loads(out)["cards"] == count
    size = path.stat().st_size / 1e6
    line = f"{name}: {count:,} cards, {size:,.0f} MB on disk, {seconds:.1f} s, {peak:.0f} MB"
    if path.suffix == ".csv":
        one_pass = run(sys.executable, "-c", CSV_PASS, path)[0]
        line += f"; csv.reader {one_pass:.1f} s; ratio {seconds / one_pass:.2f}"
    print(line, flush=True)


def san_francisco(folder):
    if not (path := REFERENCE / "elections/raire/san-francisco-2019-da.raire").exists():
        print("san-francisco: skipped, since there is no reference data")
        return
    contests = (
        'cards = 146662\n[[contest]]\nname = "339"\nrule = "irv"\nwinners = ["15"]\nrisk_limit = 0.05\n'
    )
    audit, start = folder / "audit", time.perf_counter()
    steps = [
        run(
            *NONESUCH, "audit", "init", audit, "--cvrs", path, "--contests", save(folder / "c.toml", contests)
        ),
        run(*NONESUCH, "audit", "seed", audit, "12345678901234567890"),
        run(*NONESUCH, "audit", "draw", audit, "--json"),
    ]
    print(
        f"san-francisco: file to a first sample of {len(json.loads(steps[-1][2])['ids'])} cards,"
        f" {sum(step[0] for step in steps):.1f} s ({time.perf_counter() - start:.1f} s by the clock),"
        f" {max(step[1] for step in steps):.0f} MB"
    )


def samples(folder):
    """Every public sample through a drafted contests file, `audit init` and the demo."""
    if not (answers := REFERENCE / "elections/expected.json").exists():
        print("samples: skipped, since there is no reference data")
        return
    for number, (name, answer) in enumerate(json.loads(answers.read_bytes()).items()):
        files = [answers.parent / file for file in [name, *answer.get("companions", [])]]
        flags, work = [part for file in files for part in ("--cvrs", file)], folder / str(number)
        draft = run(*NONESUCH, "cvrs", *files, "--draft-contests")[2]
        contests = save(work / "contests.toml", b"cards = %d\n%s" % (answer["cards"], draft))
        init = run(*NONESUCH, "audit", "init", work / "audit", *flags, "--contests", contests)[0]
        demo = run(*NONESUCH, "demo", *flags, "--cards", 40, "--seed", 1, "--out", work / "demo")[0]
        print(f"{name}: audit init {init:.1f} s, demo {demo:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cards", type=int, default=1_000_000)
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    for case in options.cases:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if case == "san-francisco":
                san_francisco(folder)
            elif case == "samples":
                samples(folder)
            elif case == "json":
                load(case, write_json(folder, options.cards), options.cards)
            else:
                load(case, write_csv(folder, options.cards, case), options.cards)


if __name__ == "__main__":
    main()
