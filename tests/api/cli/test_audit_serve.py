import json
import signal
import socket
import subprocess
import sys

import httpx


def test_it_starts_on_a_new_folder_and_shows_the_leads_token_once(tmp_path):
    command = [sys.executable, "-m", "api.cli", "audit", "serve", tmp_path / "new", "--port", "0"]
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, text=True) as service:
        try:
            started = json.loads(service.stdout.readline())
            headers = {"Authorization": f"Bearer {started['lead_token']}"}
            reply = httpx.get(f"{started['url']}/v1/audit", headers=headers, timeout=60, trust_env=False)
        finally:
            service.send_signal(signal.SIGTERM)
    assert (reply.json()["step"], service.returncode) == ("files", 0)
    assert started["url"].startswith("http://127.0.0.1:")
    assert started["lead_token"] not in (tmp_path / "new/tokens.json").read_text()


def test_a_later_start_says_how_to_get_another_token(nonesuch, tmp_path, monkeypatch):
    monkeypatch.setattr("api.service.server.wait_for_stop", lambda: None)
    first, second = (nonesuch("audit", "serve", tmp_path, "--port", 0).out for _ in range(2))
    assert "/lead#token=" in first
    assert "#token=" not in second
    assert "nonesuch token issue" in second


def test_a_failed_start_writes_nothing(nonesuch, tmp_path, monkeypatch):
    monkeypatch.delenv("NONESUCH_TOKEN", raising=False)
    folder = tmp_path / "new"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        busy = nonesuch("audit", "serve", folder, "--port", port)
        tokenless = nonesuch("audit", "serve", folder, "--station", f"http://127.0.0.1:{port}")
    bare = nonesuch("audit", "serve", folder, "--host", "0.0.0.0")
    assert (busy.code, tokenless.code, bare.code) == (1, 2, 2)
    assert "in use" in busy.err
    assert "--token-file" in tokenless.err
    assert "TLS" in bare.err
    assert not folder.exists()
