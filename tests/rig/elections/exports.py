"""Made-up elections, written as each vendor writes them. Nothing here uses the readers' code."""

import json
import random
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

from tests.rig.elections.helpers import save, xlsx_bytes


@dataclass(frozen=True)
class Contest:
    name: str
    candidates: tuple
    allowed: int = 1
    ranks: int = 0

    @property
    def targets(self):
        return [(name, rank) for rank in range(1, self.ranks + 1) or [0] for name in self.candidates]


@dataclass(frozen=True)
class Card:
    """`marks` has a list of (name, rank) for each contest on the card. The rank is 0 without ranks."""

    tabulator: int
    batch: int
    record: int
    marks: dict

    @property
    def id(self):
        return f"{self.tabulator}-{self.batch}-{self.record}"


MAYOR = Contest("Mayor", ("Alice Núñez", "Bob O'Neil, Jr."))
COUNCIL = Contest("Council, Ward 2", ("Cy", "Di", "Ed"), allowed=2)
SHERIFF = Contest("Sheriff", ("Flo", "Gus", "Hal"), ranks=3)
ALICE, BOB = MAYOR.candidates
CONTESTS = [MAYOR, COUNCIL, SHERIFF]


def _card(tabulator, batch, record, *votes):
    marks = {
        contest.name: [(name, rank * bool(contest.ranks)) for rank, name in enumerate(vote, 1) if name]
        for contest, vote in zip(CONTESTS, votes, strict=True)
        if vote is not None
    }
    return Card(tabulator, batch, record, marks)


CARDS = [
    _card(5, 1, 7, [ALICE], ["Cy", "Di"], ["Flo", "Gus", "Hal"]),
    _card(5, 1, 8, [ALICE], ["Cy"], ["Gus", None, "Flo"]),
    _card(5, 1, 9, [BOB], None, ["Flo"]),
    _card(5, 2, 1, [], ["Cy", "Di", "Ed"], []),
    _card(5, 2, 2, [ALICE, BOB], [], None),
    _card(6, 1, 1, None, ["Di", "Ed"], ["Hal", "Flo"]),
    _card(6, 1, 2, [ALICE], ["Cy", "Di"], ["Flo", "Hal"]),
]
MANIFEST = [
    ["County", "Tabulator ID", "Batch", "# of Ballot Cards", "Location"],
    ["Piñon", "5", "1", "3", "Bin 11"],
    ["Piñon", "5", "2", "2", "Bin 2"],
    ["Piñon", "6", "1", "2", "Bin 2"],
]


def random_election(seed):
    dice = random.Random(seed)
    words = [
        "Ann",
        "Bo; Sr.",
        'Cy "Doc" Lee',
        "Dée",
        "Eve, Jr.",
        "Fay & <Gil>",
        "007",
        "Ívar (I)",
        "1/2 Moon",
    ]
    contests = []
    for number in range(dice.randint(1, 4)):
        names = tuple(dice.sample(words, dice.randint(2, len(words))))
        ranks = dice.choice([0, 0, 2, 4])
        contests.append(Contest(f"Seat {number}, Área Sur", names, 1 if ranks else dice.randint(1, 2), ranks))
    cards = []
    for record in range(1, dice.randint(2, 30)):
        marks = {
            contest.name: sorted(
                dice.sample(contest.targets, dice.randint(0, min(3, len(contest.targets)))),
                key=contest.targets.index,
            )
            for contest in contests
            if dice.random() < 0.8
        }
        cards.append(Card(dice.randint(1, 3), dice.randint(1, 12), record, marks))
    # Some formats tell a contest's rule only through a card that marks it.
    telling = {contest.name: [contest.targets[-1]] for contest in contests}
    return contests, [*cards, Card(4, 1, 1, telling)]


def _cells(contests, card):
    return [
        str(int(target in card.marks[contest.name])) if contest.name in card.marks else ""
        for contest in contests
        for target in contest.targets
    ]


def dominion_rows(contests=CONTESTS, cards=CARDS):
    fields = ["CvrNumber", "TabulatorNum", "BatchId", "RecordId", "ImprintedId", "BallotType"]
    titles, choices = [""] * len(fields), [""] * len(fields)
    for contest in contests:
        ranks = f"Number of positions={contest.allowed}, Number of ranks={contest.ranks}"
        rule = ranks if contest.ranks else f"Vote For={contest.allowed}"
        titles += [f"{contest.name} ({rule})"] * len(contest.targets)
        choices += [f"{name}({rank})" if rank else name for name, rank in contest.targets]
    head = [
        (row + [""] * len(titles))[: len(titles)] for row in (["General", "5.17"], titles, choices, fields)
    ]
    return head + [
        [*map(str, (number, card.tabulator, card.batch, card.record)), card.id, "A", *_cells(contests, card)]
        for number, card in enumerate(cards, 1)
    ]


def dominion_version(contests, marks, current=True):
    voted = []
    for key, contest in enumerate(contests, 1):
        if (made := marks.get(contest.name)) is not None:
            over = not contest.ranks and len(made) > contest.allowed
            shown = [
                {
                    "CandidateId": 100 * key + contest.candidates.index(name),
                    "ManifestationId": 1000 + key,
                    "PartyId": 0,
                    "Rank": rank or 1,
                    "MarkDensity": 87,
                    "IsAmbiguous": False,
                    "IsVote": not over and rank <= 1,
                    "OutstackConditionIds": [],
                }
                for name, rank in made
            ]
            counts = {"Undervotes": max(0, contest.allowed - len(made)), "Overvotes": int(over)}
            voted.append({"Id": key, **counts, "OutstackConditionIds": [5] * over, "Marks": shown})
    return {"BallotTypeId": 1, "IsCurrent": current, "Cards": [{"Id": 1, "PaperIndex": 0, "Contests": voted}]}


def dominion_files(contests=CONTESTS, cards=CARDS):
    sessions = [
        {
            "TabulatorId": card.tabulator,
            "BatchId": card.batch,
            "RecordId": card.record,
            "ImageMask": f"D:\\Images\\{card.tabulator:05}_{card.batch:05}_{card.record:06}*.*",
            "Original": dominion_version(contests, card.marks),
        }
        for card in cards
    ]
    titles = [
        {"Description": contest.name, "Id": key, "VoteFor": contest.allowed, "NumOfRanks": contest.ranks}
        for key, contest in enumerate(contests, 1)
    ]
    names = [
        {"Description": name, "Id": 100 * key + at, "ContestId": key, "Type": "Regular"}
        for key, contest in enumerate(contests, 1)
        for at, name in enumerate(contest.candidates)
    ]
    return {
        "ContestManifest.json": {"Version": "5.17", "List": titles},
        "CandidateManifest.json": {"Version": "5.17", "List": names},
        "CvrExport.json": {"Version": "5.17", "ElectionId": "General", "Sessions": sessions},
    }


def _nist_contest(key, contest, made):
    over = not contest.ranks and len(made) > contest.allowed
    position = {"HasIndication": "yes", "IsAllocable": "no" if over else "yes", "NumberVotes": 1}
    selections = [
        {
            "ContestSelectionId": f"s{key}-{contest.candidates.index(name)}",
            "SelectionPosition": [position | ({"Rank": rank} if rank else {})],
        }
        for name, rank in made
    ]
    return {"ContestId": f"c{key}", "CVRContestSelection": selections, "Overvotes": int(over)}


def nist_report(contests=CONTESTS, cards=CARDS):
    records = []
    for number, card in enumerate(cards):
        voted = [
            _nist_contest(key, contest, card.marks[contest.name])
            for key, contest in enumerate(contests)
            if contest.name in card.marks
        ]
        records.append(
            {
                "BallotAuditId": card.id,
                "BatchId": str(card.batch),
                "CreatingDeviceId": str(card.tabulator),
                "CurrentSnapshotId": f"n{number}",
                "CVRSnapshot": [{"@id": f"n{number}", "Type": "original", "CVRContest": voted}],
            }
        )
    election = {"@id": "e", "Candidate": [], "Contest": []}
    for key, contest in enumerate(contests):
        keys = [f"{key}-{at}" for at in range(len(contest.candidates))]
        people = zip(keys, contest.candidates, strict=True)
        election["Candidate"] += [{"@id": f"p{at}", "Name": name} for at, name in people]
        options = [{"@id": f"s{at}", "CandidateIds": [f"p{at}"]} for at in keys]
        rule = {"VotesAllowed": contest.allowed, "VoteVariation": "rcv" if contest.ranks else "n-of-m"}
        election["Contest"].append(
            {"@id": f"c{key}", "Name": contest.name, **rule, "ContestSelection": options}
        )
    return {"@type": "CVR.CastVoteRecordReport", "CVR": records, "Election": [election]}


def xml(tag, value, attributes=""):
    if isinstance(value, list):
        return "".join(xml(tag, one) for one in value)
    if not isinstance(value, dict):
        return f"<{tag}>{escape(str(value))}</{tag}>"
    attributes += f" ObjectId={quoteattr(value['@id'])}" if "@id" in value else ""
    return (
        f"<{tag}{attributes}>\n" + "".join(xml(k, v) for k, v in value.items() if k[0] != "@") + f"</{tag}>\n"
    )


def nist_xml(report):
    root = xml("CastVoteRecordReport", report, ' xmlns="http://itl.nist.gov/ns/voting/1500-103/v1"')
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}'


def ess_rows(contests=CONTESTS, cards=CARDS):
    rows = [["Cast Vote Record", "Precinct", "Ballot Style"]]
    rows += [[str(number), "North", "A"] for number in range(1, len(cards) + 1)]
    for contest in contests:
        ranked = [f"{contest.name} Choice {rank} ({rank + 40})" for rank in range(1, contest.ranks + 1)]
        rows[0] += ranked or [contest.name] + [""] * (contest.allowed - 1)
        for row, card in zip(rows[1:], cards, strict=True):
            if (made := card.marks.get(contest.name)) is None:
                row += [""] * (contest.ranks or contest.allowed)
                continue
            for rank in range(1, contest.ranks + 1) or [0]:
                names = [name for name, at in made if at == rank]
                over = len(names) > contest.allowed
                row += (["overvote"] * 9 if over else names + ["undervote"] * 9)[: contest.allowed]
    return rows


def ess_ballots(cards=CARDS):
    titles = [["Ballots"], ["General"], ["Piñon County"], ["November 5, 2030"], []]
    header = ["Cast Vote Record", "Tabulator CVR", "Batch", "Ballot Style", "Reporting Group", "Machine"]
    rows = [
        [str(number), f"00AB{number:012X}", str(card.batch), "A", "Mail", str(card.tabulator)]
        for number, card in enumerate(cards, 1)
    ]
    return [*titles, header, *reversed(rows), [f"Total : {len(rows)}"]]


def guid(number):
    return f"00000000-aaaa-4bbb-8ccc-{number:012}"


def hart_sheet(contests, card, number):
    voted = []
    for key, contest in enumerate(contests):
        if (made := card.marks.get(contest.name)) is not None:
            ranks = range(1, contest.ranks + 1)
            options = [
                {"Name": name, "Value": "".join(str(int((name, rank) in made)) for rank in ranks) or "1"}
                for name in dict.fromkeys(name for name, _ in made)
            ]
            spare = (contest.ranks or contest.allowed) - len(made)
            rest = {"Undervotes": spare} if spare > 0 else {"Overvoted": ""} if spare else {}
            voted.append({"Name": contest.name, "Id": guid(key), "Options": {"Option": options}, **rest})
    batch = {"BatchSequence": card.record, "BatchNumber": card.batch}
    return {"Contests": {"Contest": voted}, **batch, "CvrGuid": guid(number)}


def hart_files(contests=CONTESTS, cards=CARDS, namespace=' xmlns="http://tempuri.org/CVRDesign.xsd"'):
    return {
        f"1_{guid(number)}.xml": xml("Cvr", hart_sheet(contests, card, number), namespace)
        for number, card in enumerate(cards)
    }


def hart_imprints(cards=CARDS):
    rows = [[guid(number).upper(), card.id, card.tabulator] for number, card in enumerate(cards)]
    return [["#FormatVersion 1"], ["#CvrId", "UniqueIdentifier", "Workstation"], *rows]


def clear_ballot_rows(contests=CONTESTS, cards=CARDS):
    header = ["RowNumber", "BoxID", "BoxPosition", "BallotID", "ScanComputerName", "Status", "Remade"]
    for key, contest in enumerate(contests, 1):
        for name, rank in contest.targets:
            rule = f"{rank}:Number of Winners 1" if rank else f"Vote For {contest.allowed}"
            header.append(
                f"Choice_{100 * key + contest.candidates.index(name)}_1:{contest.name}:{rule}:{name}:NON"
            )
    rows = [
        [
            number,
            card.batch,
            card.record,
            f"{card.batch}+{10001 + 2 * number}",
            card.tabulator,
            0,
            0,
            *_cells(contests, card),
        ]
        for number, card in enumerate(cards, 1)
    ]
    return [header, *([str(cell) for cell in row] for row in rows)]


def native_text(contests=CONTESTS, cards=CARDS):
    def vote(contest, made):
        ranks = [[name for name, at in made if at == rank] or None for rank in range(1, contest.ranks + 1)]
        return ranks or [name for name, _ in made]

    lines = [
        {
            "id": card.id,
            "container": f"{card.tabulator}-{card.batch}",
            "votes": {
                one.name: vote(one, card.marks[one.name]) for one in contests if one.name in card.marks
            },
        }
        for card in cards
    ]
    return "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)


RAIRE = """1
Contest,Sheriff,3,Flo,Gus,Hal,winner,Flo
Sheriff,007,Flo,Gus
Sheriff,8,Gus
Sheriff,9
Sheriff,10,Flo
"""

# Each format's name, and the files of an export in it.
FORMATS = {
    "dominion-csv": lambda *election: {"votes.csv": dominion_rows(*election)},
    "dominion-xlsx": lambda *election: {"votes.xlsx": xlsx_bytes(dominion_rows(*election))},
    "dominion-json": dominion_files,
    "nist-cdf-json": lambda *election: {"votes.json": nist_report(*election)},
    "nist-cdf-xml": lambda *election: {"votes.xml": nist_xml(nist_report(*election))},
    "ess-csv": lambda contests, cards: {
        "votes.csv": ess_rows(contests, cards),
        "ballots.csv": ess_ballots(cards),
    },
    "ess-xlsx": lambda contests, cards: {
        "votes.xlsx": xlsx_bytes(ess_rows(contests, cards)),
        "ballots.xlsx": xlsx_bytes(ess_ballots(cards)),
    },
    "hart-xml": lambda contests, cards: hart_files(contests, cards) | {"ids.csv": hart_imprints(cards)},
    "clear-ballot-csv": lambda *election: {"votes.csv": clear_ballot_rows(*election)},
    "nonesuch": lambda *election: {"votes.jsonl": native_text(*election)},
}


def export(folder, format, contests=CONTESTS, cards=CARDS):
    for name, content in FORMATS[format](contests, cards).items():
        save(folder / name, content)
    return folder
