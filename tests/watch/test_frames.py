"""What the server draws and tells, without a browser."""

import re
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import thermofleet
from tests.report.support import data_of, text_of
from thermofleet.errors import InputError
from thermofleet.report.blocks import Section, Text
from thermofleet.watch import frames
from thermofleet.watch.feed import Feed
from thermofleet.watch.frames import Painter
from thermofleet.watch.server import serving


@pytest.fixture(scope="module")
def events(practical_run):
    return thermofleet.open_run(practical_run).events


def headings(page):
    return re.findall(r"<h2>(.*?)</h2>", page)


def before_slot(events, number):
    return events[: [event.seq for event in events if event.type == "slot"][number]]


def test_from_the_first_slot_every_section_is_drawn_and_the_last_frame_is_the_report(events, practical_run):
    painter, report = Painter(), (practical_run / "report.html").read_text(encoding="utf-8")
    assert headings(painter.frame(events[:3]).page) == ["Negotiation", "Convergence"]
    for slots in (1, 47):
        assert headings(painter.frame(before_slot(events, slots)).page) == headings(report)
    last = painter.frame(events)
    assert last.finished
    assert (text_of(last.page), data_of(last.page)) == (text_of(report), data_of(report))


def test_part_of_a_day_is_added_up_and_does_not_pass_for_the_whole(events):
    so_far = before_slot(events, 10)
    frame, slots = Painter().frame(so_far), [event for event in so_far if event.type == "slot"]
    share = 1 - sum(s.coordinated.dispatch.cost for s in slots) / sum(s.thermostat.dispatch.cost for s in slots)
    assert re.search(rf"So far, coordinating .* GBP, or {100 * share:.2f}\s%", text_of(frame.page))
    assert "only 10 of 48 slots" in frame.progress
    assert not frame.finished
    assert Painter().frame(events[: len(so_far) + 1]) == frame  # a slot waits for its power flows


def test_a_new_section_shows_as_soon_as_it_can_be_drawn(events, monkeypatch):
    def tenth(run):
        return Section("Tenth", [Text(str(run.slots("demand_mw")[9]))])

    def broken(run):
        raise KeyError("missing")

    monkeypatch.setattr(frames, "RUN_SECTIONS", (broken, tenth))
    assert [headings(Painter().frame(before_slot(events, slots)).page) for slots in (9, 10)] == [[], ["Tenth"]]
    assert "could not be drawn: KeyError" in text_of(Painter().frame(events).page)


def test_a_slow_frame_is_drawn_less_often_but_the_last_is_not_kept_waiting(events, monkeypatch):
    now, drawn = [0.0], []
    feed = Feed(lambda: now[0])

    def slowly(_, events):
        now[0] += 10
        drawn.append(len(events))
        return frames.Frame("page", "", 0)

    monkeypatch.setattr(Painter, "frame", slowly)
    for event in events[:100]:
        feed.recording.add(event)
        version = feed.news("")["version"]
        now[0] += 1
    assert drawn == [1, 41, 81]
    assert feed.news(version)["page"] is None
    for event in events[100:]:
        feed.recording.add(event)
    assert feed.news(version)["page"] == "page"


def test_the_server_answers_to_its_own_name_only_and_has_two_addresses():
    with serving(Feed(), 0) as url:
        host, port = urlsplit(url).hostname, urlsplit(url).port

        def status(path, name=f"localhost:{port}"):
            connection = HTTPConnection(host, port, timeout=30)
            connection.request("GET", path, headers={"Host": name})
            with connection.getresponse() as answer:
                answer.read()
            connection.close()
            return answer.status

        assert host == "127.0.0.1"
        assert [status(path) for path in ("/", "/news", "/events.jsonl", "/../feed.py")] == [200, 200, 404, 404]
        assert [status("/news", name) for name in (f"site.example:{port}", "localhost.site.example")] == [400, 400]
        with pytest.raises(InputError, match="choose another --port"), serving(Feed(), port):
            pass
    socket.create_server((host, port)).close()  # it is free again
