from concurrent.futures import ThreadPoolExecutor, as_completed
from html import unescape
from threading import Event

import pytest
from starlette.responses import Response

from omphale_dag.explore import pages, server
from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import render
from omphale_dag.progress import progress
from tests.explore.conftest import SECRET, serving
from tests.support import cli


def files(study):
    return {path: path.stat().st_mtime_ns for path in study.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "127.0.0.1.example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"},
        {"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "image"},
    ],
)
def test_another_host_or_site_is_refused(served, headers):
    answer = served.send("/", **headers)
    assert answer.status == 403 and "valley" not in answer.text


@pytest.mark.parametrize(
    ("query", "headers"),
    [("", {}), ("secret=", {}), ("secret=%C3%A9", {}), (f"secret={SECRET}x", {}), ("", {"Authorization": "Bearer no"})],
)
def test_without_the_secret_nothing_is_read_or_written(served, query, headers):
    answer = served.knock(f"/source?file=scenarios/trend.toml&{query}", **headers)
    assert answer.status == 403 and "open the link" in answer.text and "Set-Cookie" not in answer.headers
    assert served.knock(f"/save?{query}", "fertility=0.1&name=unasked", Origin=served.url, **headers).status == 403
    assert not (served.site.root / "scenarios/unasked.toml").exists()


def test_the_secret_moves_from_the_link_to_a_cookie(served):
    answer = served.knock(f"/try?zone=city&secret={SECRET}")
    assert (answer.status, answer.headers["Location"]) == (303, "/try?zone=city")
    cookie, *flags = answer.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=strict"} <= set(flags)
    assert served.knock("/style.css", Cookie=cookie).status == 200
    assert served.knock("/style.css", Cookie=f"{cookie}x").status == 403


def test_a_proxy_may_bring_the_secret_and_its_own_name(study, monkeypatch):
    monkeypatch.setenv("OMPHALE_EXPLORER_URL", "https://explorer.example")
    with serving(study) as own:
        proxy = {"Host": "explorer.example", **own.entrance.header}
        assert own.knock("/style.css", "", Origin="https://explorer.example", **proxy).status == 200
        assert own.knock("/style.css", "", Origin="https://other.example", **proxy).status == 403
        assert own.knock("/style.css", Host="explorer.example").status == 403


def test_a_short_secret_is_refused(study, monkeypatch):
    monkeypatch.setenv("OMPHALE_SECRET", "1234")
    assert "20 or more" in cli("explore", study).err


def test_dagster_may_link_to_a_page(served):
    answer = served.send("/", Sec_Fetch_Site="same-site", Sec_Fetch_Dest="document")
    assert answer.status in (200, 202) and "default-src 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize("path", ["/save", "/update"])
def test_only_its_own_forms_change_anything(served, path):
    form = "fertility=0.1&name=unasked"
    assert served.send(path, form).status == served.send(path, form, Origin="http://127.0.0.1:1").status == 403
    assert served.send(f"{path}?{form}").status == 404
    assert not (served.site.root / "scenarios/unasked.toml").exists()


def test_sizes_are_limited(served):
    assert served.get(zone="x" * server.LARGEST).status == 414
    assert served.post("/save", name="x" * server.LARGEST).status == 413


def test_one_request_too_many_is_told_to_come_back(served):
    with ThreadPoolExecutor(server.MOST_AT_ONCE + 1) as pool:
        with served.site.turn:
            sent = [pool.submit(served.get, "/source") for _ in range(server.MOST_AT_ONCE + 1)]
            assert next(as_completed(sent, 120)).result().status == 503
        assert sorted(one.result().status for one in sent) == [404] * server.MOST_AT_ONCE + [503]


def test_a_browser_is_shown_the_progress_of_a_page_that_is_made_once(served, monkeypatch):
    started, finish = [], Event()

    def slow(view):
        started.append(view)
        progress(Message("There is none yet."))
        finish.wait(60)
        return Response("done")

    monkeypatch.setitem(pages.PAGES, ("GET", "/audit"), slow)
    monkeypatch.setitem(server.PROMPT, "/audit", 0.05)
    while "Lecture" in (answer := served.send("/audit?lang=fr", Sec_Fetch_Dest="document")).text:
        pass
    again = served.send("/audit?lang=fr", Sec_Fetch_Dest="document")
    finish.set()
    while (last := served.send("/audit?lang=fr", Sec_Fetch_Dest="document")).status == 202:
        pass
    assert (answer.status, again.status, last.text, len(started)) == (202, 202, "done", 1)
    assert 'http-equiv="refresh"' in answer.text and render(Message("There is none yet."), "fr") in unescape(
        answer.text
    )


def test_only_the_study_s_inputs_are_served(study, tmp_path):
    (outside := tmp_path / "outside.csv").write_text("private")
    (study / "hypotheses/linked.csv").symlink_to(outside)
    with serving(study) as own:
        assert own.get("/source", file="scenarios/trend.toml").text == (study / "scenarios/trend.toml").read_text()
        for file in ("../outside.csv", outside, "hypotheses/linked.csv", "data/../../outside.csv", "data", "a\0"):
            assert own.get("/source", file=file).status == 404
        assert own.send("/../outside.csv").status == 404


@pytest.mark.slow
def test_nothing_is_written_but_a_well_named_scenario(served):
    before = files(served.site.root)
    for path in ("/", "/try", "/trace"):
        assert served.get(path, zone="city", quotient="households", fertility=0.11).status == 200
    for name in ("../up", "a/b", ".hidden", "a__b", "", "x" * 51, "central", "Homes"):
        assert served.post("/save", fertility=0.11, name=name, replace=name).status == 400
    assert files(served.site.root) == before
    assert served.post("/save", fertility=0.11, name="été-2").status == 303
    assert files(served.site.root).keys() - before.keys() == {served.site.root / "scenarios/été-2.toml"}


def test_a_taken_port_and_a_folder_that_is_no_study_are_refused(served, tmp_path):
    assert "--port" in cli("explore", served.site.root, "--port", served.port).err
    assert cli("explore", tmp_path).code == 2
