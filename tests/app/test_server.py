"""Whom the app's own server answers."""

import re
import signal
import subprocess
import sys

import httpx
import pytest
from typer.testing import CliRunner

from evacsim.app.guard import LARGEST_REQUEST
from evacsim.cli.main import app
from tests.app.serving import opened, serving, town, with_zone

pytestmark = pytest.mark.filterwarnings("ignore::evacsim.InputWarning")
EDIT = {"kind": "set_vehicles", "vehicles": 7}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A session, a client of its server, and the token. A zone is in its folder, and one above."""
    above = tmp_path_factory.mktemp("above")
    (folder := above / "town").mkdir()
    session = opened(town(folder), above / "scratch")
    with_zone(session, 700)
    for each in (above / "outside.geojson", folder / "inside.geojson"):
        each.write_text(session.state.draft.files["zone"])
    (folder / "linked.geojson").symlink_to(above / "outside.geojson")
    with serving(session) as address:
        root, token = address.split("/?token=")
        with httpx.Client(base_url=root, trust_env=False) as client:
            yield session, client, token


def test_only_its_own_page_with_the_token_is_answered(served):
    session, client, token = served
    edit, version = f"/{token}/api/edit", session.version
    refused = [
        client.get("/"),
        client.get("/?token=wrong"),
        client.get("/app/assets/main.js"),
        client.post("/api/edit", json=EDIT),
        client.post("/é/api/edit", json=EDIT),
        client.post(edit, json=EDIT, headers={"Origin": "http://example.com"}),
        client.post(edit, json=EDIT, headers={"Origin": "null"}),
        client.post(edit, json=EDIT, headers={"Host": "example.com"}),
    ]
    assert {each.status_code for each in refused} == {403}
    assert session.version == version
    assert client.get(f"/?token={token}").status_code == 200
    assert client.post(edit, json=EDIT).json()["vehicles"] == 7


def test_only_files_in_the_folder_are_read(served):
    session, client, token = served
    outside = session.project.folder.parent / "outside.geojson"

    def status(kind, path):
        return client.post(f"/{token}/api/edit", json={"kind": kind, "path": path}).status_code

    for path in ("../outside.geojson", str(outside), "linked.geojson"):
        assert status("pick_zone", path) == status("open_plan", path) == 403
    assert status("pick_zone", "inside.geojson") == 200
    assert client.get(f"/{token}/app/assets/%2e%2e/server.py").status_code == 404


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (b" " * (LARGEST_REQUEST + 1), 413),
        ([b"{}"], 411),
        (b"[", 400),
        (b'{"kind": "set_vehicles", "vehicles": -1}', 422),
        (b'{"kind": "set_vehicles", "state": 1}', 422),
        (b'{"kind": "place_fire", "at": [NaN, 0], "kph": 1}', 422),
    ],
    ids=["large", "endless", "broken", "negative", "unknown", "no number"],
)
def test_a_bad_request_is_refused(served, content, status):
    _, client, token = served
    assert client.post(f"/{token}/api/edit", content=content).status_code == status


def test_the_command_prints_its_address_first_and_ends_on_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "evacsim", "serve", town(tmp_path), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\w{32}", address)
            assert httpx.get(address, trust_env=False, timeout=30).status_code == 200
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_without_its_extra_the_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    done = CliRunner().invoke(app, ["serve", "--no-browser"])
    assert (done.exit_code, 'pip install "evacsim[app]"' in done.stderr) == (2, True)


def test_a_request_from_a_page_that_is_out_of_date_changes_nothing(served):
    session, client, token = served
    seen = {"version": session.version}
    assert client.post(f"/{token}/api/edit", json=EDIT | seen | {"vehicles": 11}).status_code == 200
    for name in ("edit", "undo", "redo", "save", "find", "report"):
        reply = client.post(f"/{token}/api/{name}", json=EDIT | seen)
        assert "out of date" in reply.json()["error"]
    assert session.version == seen["version"] + 1
