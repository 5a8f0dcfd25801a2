"""Reading a run as it is written."""

import datetime as dt
import random

import pytest

from tests.telemetry.synthetic import make_run
from thermofleet.errors import InputError
from thermofleet.telemetry import follow
from thermofleet.telemetry.follow import Recording, follower_of
from thermofleet.telemetry.log import EventLog


@pytest.fixture(autouse=True)
def _restless(monkeypatch):
    monkeypatch.setattr(follow, "_REST_S", 0)


def text_of(events):
    return b"".join(event.model_dump_json().encode() + b"\n" for event in events)


def lived_again(events, first):
    later = {"time": events[0].time + dt.timedelta(hours=1)}
    return events[:first] + [event.model_copy(update=later) for event in events[first:]]


def test_repeats_in_any_order_give_each_event_once():
    run, recording = make_run(), Recording()
    for event in random.Random(1).sample(run * 3, 3 * len(run)):
        recording.add(event)
        assert list(recording.snapshot()) == run[: len(recording)]
    assert recording.finished and not recording.has_gap


def test_a_day_that_is_lived_again_replaces_the_first_attempt():
    before, recording = make_run(), Recording()
    resumed = lived_again(before, 5)
    for event in before[:12] + resumed[:7]:
        recording.add(event)
    assert list(recording.snapshot()) == resumed[:7]
    for event in resumed[7:] + before[:12]:
        recording.add(event)
    assert list(recording.snapshot()) == resumed


def test_a_log_written_in_scraps_is_parsed_once(tmp_path, monkeypatch):
    run, recording, follower = make_run(), Recording(), follower_of(str(tmp_path / "later"))
    parse, parsed = follow.parse_event, []
    monkeypatch.setattr(follow, "parse_event", lambda line: parsed.append(parse(line)) or parsed[-1])
    follower.read_into(recording)
    (tmp_path / "later").mkdir()
    with (tmp_path / "later/events.jsonl").open("wb", buffering=0) as log:
        for line in text_of(run).splitlines():
            for scrap in (line[:40], line[40:], b"\n"):
                log.write(scrap)
                follower.read_into(recording)
    assert parsed == run
    assert list(recording.snapshot()) == run


@pytest.mark.parametrize("kept", [5, 9])
def test_a_resume_may_drop_a_torn_line_or_cut_the_log_back(tmp_path, kept):
    before, recording = make_run(), Recording()
    (tmp_path / "events.jsonl").write_bytes(text_of(before[:10])[:-50])
    follower = follower_of(str(tmp_path))
    follower.read_into(recording)
    assert list(recording.snapshot()) == before[:9]
    resumed, log = lived_again(before, kept), EventLog(tmp_path, keep=kept)
    for event in resumed[kept:]:  # the log is longer than before by the time that it is next read
        log.append(event)
    log.close()
    follower.read_into(recording)
    assert list(recording.snapshot()) == resumed


def test_what_is_not_a_run_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("")
    with pytest.raises(InputError, match="not a run folder"):
        follower_of(str(tmp_path))
    with pytest.raises(InputError, match=r"cannot read .*notes\.txt"):
        follower_of(str(tmp_path / "notes.txt")).read_into(Recording())
    with pytest.raises(InputError, match="kafka://HOST:PORT/RUN_ID"):
        follower_of("kafka://127.0.0.1:9092")
    run = make_run()
    for text, message in ((text_of(run[:1]) + b"{}\n", "line 2, is not"), (text_of(run[::2]), "line 2, holds event 2")):
        (tmp_path / "events.jsonl").write_bytes(text)
        with pytest.raises(InputError, match=message):
            follower_of(str(tmp_path)).read_into(Recording())
