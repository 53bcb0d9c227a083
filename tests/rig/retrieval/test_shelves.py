import json

from rig.retrieval.lists import in_order
from rig.retrieval.model import Place
from rig.retrieval.shelves import read_shelves

MANIFEST = "Container,Tabulator,Batch Name,Number of Ballots\nBin 10,1,1,5\nBin 2,1,11,6\nBin 2,1,2,7\n"


def test_containers_go_by_the_cvrs_names_and_lie_together_by_bin(tmp_path):
    (tmp_path / "manifest.csv").write_text(MANIFEST)
    cards = [("c10", "1-002"), ("c9", "1-002"), ("b", "1-11"), ("a", "1-1")]
    lines = [json.dumps({"id": card, "container": name, "votes": {"Mayor": ["A"]}}) for card, name in cards]
    (tmp_path / "cvrs.jsonl").write_text("\n".join(lines))
    shelves = read_shelves(tmp_path / "manifest.csv", [tmp_path / "cvrs.jsonl"])
    assert shelves.cards == {"1-002": 7, "1-11": 6, "1-1": 5}
    assert shelves.containers == ["1-002", "1-11", "1-1"]
    assert shelves.beside("1-1", 1) == ["1-11"]
    listed = in_order(shelves, [(Place(name), card) for card, name in reversed(cards)])
    assert [(line.location, line.id) for line in listed] == [
        ("Bin 2", "c9"),
        ("Bin 2", "c10"),
        ("Bin 2", "b"),
        ("Bin 10", "a"),
    ]
