from itertools import combinations
from statistics import mean

import pytest

from rig.retrieval.planning import Crew, estimate, in_folders
from tests.benchmarks.retrieval_plan import simulate


@pytest.mark.parametrize("cards", [1, 3, 11])
def test_the_mean_over_every_possible_sample(cards):
    sizes = [1, 4, 6]
    places = [(box, at) for box, size in enumerate(sizes) for at in range(1, size + 1)]
    last_wanted = [dict(sample) for sample in combinations(places, cards)]
    planned = estimate(sizes, cards, Crew())
    assert planned.sheets == pytest.approx(mean(sum(last.values()) + cards for last in last_wanted))
    assert planned.opened == pytest.approx(mean(map(len, last_wanted)))


def test_the_estimate_is_within_a_tenth_of_the_simulator():
    sheets, hours = simulate([20, 30] * 4, 30, 1, 3)
    planned = estimate([20, 30] * 4, 30, Crew())
    assert planned.sheets == pytest.approx(sheets, rel=0.1)
    assert planned.feeding_hours == pytest.approx(hours, rel=0.1)


def test_stations_share_containers_but_never_one():
    assert estimate([1000], 5, Crew(stations=4)).hours == estimate([1000], 5, Crew()).hours
    alone, shared = (estimate([50] * 2000, 300, Crew(stations=stations)).hours for stations in (1, 4))
    assert alone / 4 < shared < alone / 3.9


def test_a_short_remainder_joins_the_folder_before():
    assert in_folders([10, 124, 125], 50) == [10, 50, 74, 50, 50, 25]
