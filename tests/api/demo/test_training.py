import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx


@contextmanager
def training(out, *arguments):
    command = [sys.executable, "-m", "api.cli", "demo", "--serve", "--port", "0", "--cards", "20", "--json"]
    with subprocess.Popen([*command, "--out", out, *arguments], stdout=subprocess.PIPE) as demo:
        try:
            yield json.loads(demo.stdout.readline())
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) == 0
        finally:
            demo.kill()


def get(link, path):
    page, token = link.split("#token=")
    return httpx.get(httpx.URL(page).join(path), headers={"Authorization": f"Bearer {token}"}, timeout=60)


def test_every_page_is_labelled_and_the_first_round_is_being_fetched(tmp_path):
    with training(tmp_path) as opened:
        pages = opened["pages"]
        assert set(pages) == {"start", "board", "board 2", "lead", "observer", "precinct", "warehouse"}
        for link in pages.values():
            assert "the paper are simulated" in get(link, "").text
            assert len(get(link, "/v1/me").json()["roles"]) == 1
        assert get(pages["lead"], "/v1/rounds/1/outstanding").json()["retrieval"] is not None
        assert get(pages["board"], "/v1/rounds/1/outstanding").status_code == 403
        assert get(pages["start"], "/v1/training").json() == pages
        assert get(pages["board"], "/v1/training").status_code == 403
        assert get(pages["precinct"], "/v1/status").json()["state"] == "setup"


def test_from_the_start_the_lead_gets_files_that_make_an_audit(tmp_path, nonesuch):
    with training(tmp_path / "out", "--from-start") as opened:
        cvrs, contests = map(Path, opened["files"])
        assert get(opened["pages"]["start"], "/v1/training/cvrs.jsonl").content == cvrs.read_bytes()
        assert get(opened["pages"]["start"], "/v1/training/tokens.json").status_code == 404
        assert nonesuch("audit", "init", tmp_path / "audit", "--cvrs", cvrs, "--contests", contests).code == 0
    assert not cvrs.exists()
    assert not (tmp_path / "out").exists()
