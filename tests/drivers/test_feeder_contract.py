"""What every feeder promises, whether a machine, a scanner or a person."""

import pytest

from drivers.faults import DeviceFault
from tests.drivers.feeders import labels, machine
from tests.rig.retrieval.helpers import RIGS


@pytest.fixture(params=RIGS)
def loaded(request, tmp_path):
    with machine(RIGS[request.param], tmp_path, "abcdefgh") as made:
        yield made


@pytest.mark.parametrize("pick", ["", "a", "h", "cde", "aceg", "abcdefgh"])
def test_each_sheet_is_pictured_once_and_ends_where_it_was_sent(loaded, pick):
    assert loaded.feed(pick) == "abcdefgh"
    assert labels(loaded.trays.tray) == pick
    assert labels(loaded.trays.stack) == "".join(card for card in "abcdefgh" if card not in pick)
    assert loaded.rig.path_is_clear()


@pytest.mark.parametrize("pick", ["", "c"])
def test_finishing_takes_at_most_one_more_and_the_next_pass_skips_none(loaded, pick):
    first = loaded.feed(pick, last="c")
    assert first in ("abc", "abcd")
    assert sorted(labels(loaded.trays.stack + loaded.trays.tray)) == list(first)
    assert loaded.rig.path_is_clear()
    assert first + loaded.feed() == "abcdefgh"


def test_an_empty_hopper_gives_no_sheet(loaded):
    loaded.trays.hopper.clear()
    assert loaded.feed() == ""


def test_the_emergency_stop_holds_until_the_next_start(loaded):
    loaded.feeder.start()
    loaded.feeder.next_sheet()
    loaded.feeder.route(False)
    loaded.feeder.interrupt()
    for _ in range(2):
        with pytest.raises(DeviceFault, match="emergency stop"):
            loaded.feeder.next_sheet()
    loaded.feeder.halt()
    loaded.trays.hopper.extendleft(reversed(loaded.rig.clear_path()))
    assert loaded.feed().endswith("bcdefgh")
    assert labels(loaded.trays.stack) == "abcdefgh"


def test_a_pulled_cable_is_a_fault_that_says_what_to_do(loaded):
    loaded.trays.mishaps.planned[3] = "unplugged"
    with pytest.raises(DeviceFault, match="cable") as raised:
        loaded.feed()
    seen = loaded.seen
    loaded.feeder.halt()
    loaded.rig.mend(raised.value.kind)
    loaded.trays.hopper.extendleft(reversed(loaded.rig.clear_path()))
    assert {*seen, *loaded.feed()} == set("abcdefgh")
