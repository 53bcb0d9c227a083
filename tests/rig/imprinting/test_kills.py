import pytest

from rig.imprinting.ledger import Ledger
from tests.rig.imprinting.kills import Day


@pytest.mark.parametrize("device", ["tm-u295", "tm-u675", "fujitsu"])
def test_no_id_is_lost_or_repeated(tmp_path, device):
    tally = Day(tmp_path, device, seed=1).run(kills=20)
    assert tally["cards cast"] > 3
    assert any(name.startswith("settled") for name in tally)


def test_a_station_that_does_not_reserve_its_id_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(Ledger, "reserve", lambda ledger, slot: setattr(ledger, "slot", slot))
    with pytest.raises(AssertionError):
        Day(tmp_path, "tm-u675", seed=1).run(kills=20)
