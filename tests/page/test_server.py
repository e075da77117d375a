"""Who may ask the page's server, and what it does to files."""

import json
import socket
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import rxn


def sent(url, path, request=None, wait=True, **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=300)
    body = None if request is None else json.dumps(request)
    connection.request("POST" if body else "GET", path.replace("/TOKEN/", urlsplit(url).path), body, headers)
    if not wait:
        return connection
    response = connection.getresponse()
    return response.status, response.read()


@pytest.fixture
def ask(url):
    return lambda question, **request: json.loads(sent(url, f"/TOKEN/{question}", request)[1])


@pytest.mark.parametrize(("name", "request_"), [("", None), ("page.js", None), ("open", {"example": None})])
def test_only_requests_with_the_token_and_our_host_and_origin_are_served(url, name, request_):
    own, port, token = urlsplit(url).netloc, urlsplit(url).port, urlsplit(url).path.strip("/")
    assert own.startswith("127.0.0.1:") and len(token) >= 32
    for headers in ({}, {"Origin": f"http://{own}"}, {"Host": f"localhost:{port}"}):
        assert sent(url, f"/TOKEN/{name}", request_, **headers)[0] == 200
    for path in (f"/{name}", f"//{name}", f"/{token[:-1]}/{name}", f"/{token}x/{name}", f"/%C3%A9/{name}"):
        assert sent(url, path, request_)[0] == 403
    for headers in (
        {"Host": f"example.invalid:{port}"},
        {"Host": f"example.invalid:{port}", "Origin": f"http://example.invalid:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert sent(url, f"/TOKEN/{name}", request_, **headers)[0] == 403


def test_no_file_is_served_but_the_page_itself(url, ask):
    for name in ("../server.py", "..%2Fserver.py", "model.rxn"):
        assert sent(url, f"/TOKEN/{name}")[0] == 404
    assert "there is no example" in ask("open", example="../README")["error"]["message"]
    assert [sent(url, f"/TOKEN/{name}", [1])[0] for name in ("check", "course", "other")] == [400] * 3


def test_only_what_the_saved_file_names_is_trusted_outside_its_folder(ask, model_file):
    (model_file.parents[1] / "common.rxn").write_text("k = 3")
    text = 'include "../common.rxn"\nA -> 0 @ k; A = 1\n'
    model_file.write_text("A -> 0 @ 1")
    version = ask("open", example=None)["version"]
    assert "model's folder" in ask("check", example=None, text=text)["faults"][0]["message"]
    assert "not saved" in ask("save", example=None, text=text, values={}, version=version)["error"]["message"]
    assert model_file.read_text() == "A -> 0 @ 1"
    model_file.write_text(text)
    ask("open", example=None)
    assert ask("check", example=None, text=text)["sliders"][0]["value"] == 3


def test_saving_keeps_line_ends_and_never_replaces_a_change_made_elsewhere(ask, model_file):
    model_file.write_bytes("# μ\r\nA -> 0 @ k\r\nk = 1  # slow\r\n".encode())
    file = ask("open", example=None)
    request = {"example": None, "text": file["text"], "version": file["version"]}
    assert "error" not in ask("save", values={"k": 2.5}, **request)
    assert "changed elsewhere" in ask("save", values={"k": 7}, **request)["error"]["message"]
    assert model_file.read_bytes().decode() == "# μ\r\nA -> 0 @ k\r\nk = 2.5  # slow\r\n"


def test_an_imported_model_is_shown_as_text_and_not_overwritten(ask, model_file, tmp_path):
    rxn.save(rxn.example("lynx-hare"), tmp_path / "hares.xml")
    model_file.write_bytes(sbml := (tmp_path / "hares.xml").read_bytes())
    file = ask("open", example=None)
    saved = ask("save", example=None, text=file["text"], values={"r": 0.25}, version=file["version"])
    assert rxn.parse(saved["text"]).parameters["r"] == 0.25 and model_file.read_bytes() == sbml


def test_work_that_would_not_end_holds_up_no_other_panel_and_is_given_up(url, ask):
    text = "dx/dt = 10*(y - x); dy/dt = x*(28 - z) - y; dz/dt = x*y - 8*z/3; x(0) = 1"
    request = {"model": ask("check", example=None, text=text)["model"], "values": {}}
    assert ask("course", until=1, **request)["until"] == 1
    endless = sent(url, "/TOKEN/course", {**request, "until": 1e9}, wait=False)
    assert len(ask("equilibria", **request)["points"]) == 3
    endless.close()
    assert ask("course", until=2, **request)["until"] == 2


def test_the_command_says_what_is_in_the_way(command, monkeypatch):
    assert "there is no file absent.rxn" in command("explore", "absent.rxn").err
    assert "did you mean Kmax?" in command("explore", "chemostat", "--set", "Kmx=1").err
    assert command("explore", "chemostat", "--until", "0").status == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen on port" in command("explore", "--port", taken.getsockname()[1]).err
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    outcome = command("explore", "chemostat")
    assert outcome.status == 1 and "needs uvicorn" in outcome.err and 'pip install ".[explore]"' in outcome.err


@pytest.mark.parametrize("line", ["T = inf()", "T = 1; spare = nan()", "# \ud83d\nT = 1"])
def test_what_json_or_utf_8_cannot_hold_does_not_stop_the_page(ask, line):
    answer = ask("check", example=None, text=f"{line}\nA -> 0 @ k if t < T else 0; k = 1; A = 1")
    assert {"k", "A(0)"} <= {slider["name"] for slider in answer["sliders"]}
    assert dict(ask("course", model=answer["model"], values={"k": 2})["values"])["k"] == 2
