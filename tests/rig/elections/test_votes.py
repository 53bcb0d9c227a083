import pytest

from rig.elections.model import INVALID_WRITE_IN, OVERVOTE
from rig.elections.votes import RankingRules, clean_ranking, instant_runoff, valid_votes


@pytest.mark.parametrize(
    ("marks", "allowed", "counted"),
    [
        (("A", "B"), 1, ()),
        (("A", "B"), 2, ("A", "B")),
        (("A", "A"), 2, ("A",)),
        (("A", OVERVOTE), 3, ()),
        (("A", INVALID_WRITE_IN), 1, ()),
        (("A", INVALID_WRITE_IN), 2, ("A",)),
    ],
)
def test_which_marks_count(marks, allowed, counted):
    assert valid_votes(marks, allowed) == counted


@pytest.mark.parametrize(
    ("marks", "rules", "ranking"),
    [
        (("A", ("B", "C"), "D"), {}, "A"),
        (("A", OVERVOTE, "D"), {"overvote": "skip"}, "AD"),
        (("A", (), "B", (), (), "C"), {}, "AB"),
        (("A", (), "B"), {"skipped": "stop"}, "A"),
        (("A", (), (), "B"), {"skipped": "skip"}, "AB"),
        (("A", "A", "B"), {}, "AB"),
        (("A", "A", "B"), {"repeated": "stop"}, "A"),
    ],
)
def test_what_ends_a_ranking(marks, rules, ranking):
    assert clean_ranking(marks, RankingRules(**rules)) == tuple(ranking)


def test_a_runoff_transfers_votes_and_owns_up_to_ties():
    runoff = instant_runoff({("A",): 4, ("B",): 3, ("C", "B"): 2}, "ABC")
    assert (runoff.winner, runoff.rounds[-1], runoff.tied) == ("B", {"A": 4, "B": 5}, False)
    assert instant_runoff({("A",): 3, ("B", "C"): 2, ("C", "B"): 2}, "ABC").tied
    assert instant_runoff({("A",): 2, ("B",): 2}, "AB").winner is None
