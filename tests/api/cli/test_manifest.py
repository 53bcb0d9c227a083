import json

from tests.rig.elections.exports import MANIFEST, export
from tests.rig.elections.helpers import save


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_every_public_manifest_gives_its_known_answers(nonesuch, reference):
    folder = reference / "elections"
    for name, answer in json.loads((folder / "expected-manifests.json").read_bytes()).items():
        answer["header"] = [heading.strip() for heading in answer["header"]]
        del answer["how"]
        assert answer.items() <= nonesuch("manifest", folder / name, "--json").json.items(), name


def test_it_gives_the_bound_and_where_each_container_is(tmp_path, nonesuch):
    path = save(tmp_path / "manifest.csv", MANIFEST)
    found = nonesuch("manifest", path, "--json").json
    assert (found["batches"], found["cards"], found["containers"][0]["location"]) == (3, 7, "Bin 11")
    assert words(nonesuch("manifest", path).out)[-3:] == ["Bin 2 2 4", "Bin 11 1 3", "Total 3 7"]


def test_a_table_reconciles_it_with_the_cvrs(tmp_path, nonesuch):
    path = save(tmp_path / "manifest.csv", [*MANIFEST[:3], ["Piñon", "6", "11", "4", "Bin 3"]])
    ran = nonesuch("manifest", path, "--cvrs", export(tmp_path / "export", "dominion-json"))
    assert ran.code == 0
    assert words(ran.out)[4:10] == [
        "Container Location Manifest CVRs Difference",
        "5-1 Bin 11 3 3",
        "5-2 Bin 2 2 2",
        "6-1 - 2 -2",
        "6-11 Bin 3 4 - +4",
        "Total 9 7 +2",
    ]
    assert '"6-1" (nearest: "6-11") is in the CVRs, but not in the manifest.' in ran.out


def test_a_totals_row_exits_2_with_file_row_and_mend(tmp_path, nonesuch):
    ran = nonesuch("manifest", save(tmp_path / "manifest.csv", [*MANIFEST, ["Total", "", "", "7"]]), "--json")
    assert (ran.code, ran.out) == (2, "")
    assert "manifest.csv, row 5: is a totals row" in ran.err
    assert "Delete that row." in ran.err
