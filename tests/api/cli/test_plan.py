import pytest

BOXES = ["--cards", 100_000, "--container-size", 1_000]


def test_folders_of_fifty_feed_a_ninth_of_what_boxes_do(nonesuch):
    plan = nonesuch("plan", "--sample-size", 300, *BOXES, "--pace", 4, "--json").json
    [fifty] = [row for row in plan["folders"] if row["folder_size"] == 50]
    assert (plan["sheets"], plan["feeding_hours"]) == pytest.approx((68_000, 76), rel=0.02)
    assert fifty["sheets"] - 300 == pytest.approx(7_100, rel=0.03)


def test_a_margin_gives_the_audits_sample_size(nonesuch):
    as_share, as_percent = (nonesuch("plan", "--margin", m, *BOXES, "--json").json for m in ("0.01", "1%"))
    assert as_share == as_percent
    assert 598 <= as_share["sample_size"] <= 617


def test_a_manifest_gives_the_sizes_and_the_table_only_smaller_folders(nonesuch, tmp_path):
    (tmp_path / "manifest.csv").write_text("Batch Name,Number of Ballots\n1,150\n2,0\n3,90\n")
    out = nonesuch("plan", "--sample-size", 9, "--manifest", tmp_path / "manifest.csv").out
    assert "9 cards out of 240 in 2 containers" in out
    assert "folders of 100" in out
    assert "folders of 200" not in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (BOXES, "either --margin or --sample-size"),
        (["--margin", "2%", "--sample-size", 5, *BOXES], "either --margin or --sample-size"),
        (["--margin", "2", *BOXES], "0.02 or 2%"),
        (["--margin", "nan", *BOXES], "0.02 or 2%"),
        (["--margin", "2%", "--cards", 5], "--container-size"),
        (["--margin", "2%", *BOXES, "--pace", "nan"], "--pace 2.3"),
        (["--sample-size", 100_001, *BOXES], "only 100,000 cards"),
    ],
)
def test_bad_input(nonesuch, arguments, words):
    ran = nonesuch("plan", *arguments)
    assert (ran.code, ran.out, words in ran.err) == (2, "", True)
