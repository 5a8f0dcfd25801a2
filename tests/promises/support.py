"""Reading what release 0.1.0 stored, and comparing it with what today's code gives. `record.py` lists the files."""

import base64
import csv
import json
import re
import sys
import tarfile
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import pytest

HERE = Path(__file__).parent
RUNS = ("network", "doubtful", "sampled")


def unpack(folder):
    with tarfile.open(HERE / "stored.tar.xz") as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def command(*words):
    """The exit status of the installed `thermofleet` command, run in this process to save its start-up."""
    (script,) = entry_points(group="console_scripts", name="thermofleet")
    with patch.object(sys, "argv", ["thermofleet", *map(str, words)]), pytest.raises(SystemExit) as leaving:
        script.load()()
    return leaving.value.code or 0


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def tables_of(folder):
    return [path for path in folder.glob("*.csv") if not path.name.startswith("trip-")]


def logged(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_bytes().splitlines()]


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def kafka_records(stored):
    return [
        record
        | {
            "key": record["key"].encode(),
            "value": base64.b64decode(record["value"]),
            "headers": [(name, value.encode()) for name, value in record["headers"]],
        }
        for record in read_json(stored / "kafka.json")
    ]


def points(lines):
    """Line protocol as {(series, time): {field: value as written}}."""
    found = {}
    for line in lines:
        series, fields, time = re.fullmatch(r"((?:\\.|[^ \\])+) (.+) (-?\d+)", line).groups()
        pairs = re.findall(r'((?:\\.|[^=,\\])+)=("(?:\\.|[^"\\])*"|[^,]+)', fields)
        found.setdefault(f"{series} {time}", {}).update(pairs)
    return found


def changes(old, new, place=""):
    """Where `new` lacks or alters something of `old`. A table may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{place}/{key} is gone" for key in old if key not in new]
        return lost + [found for key in old if key in new for found in changes(old[key], new[key], f"{place}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [found for index, item in enumerate(old) for found in changes(item, new[index], f"{place}/{index}")]
    return [] if old == new else [f"{place} was {old!r:.80} and is {new!r:.80}"]


def shape(data, place=""):
    """Each place in a JSON document that holds something, with the kind of thing. A list's items share one place."""
    if isinstance(data, dict):
        return {place}.union(*(shape(value, f"{place}/{key}") for key, value in data.items()))
    if isinstance(data, list):
        return {place}.union(*(shape(item, f"{place}[]") for item in data if not isinstance(item, str)))
    kind = {bool: "flag", str: "text", int: "number", float: "number"}.get(type(data))
    return {place, f"{place}: {kind}"} if kind else {place}


def lost_fields(old_folder, new_folder):
    """The files, columns, summary keys and event fields of one run's folder that another's lacks."""

    def fields(folder):
        tables = {f"{path.name}/{column}" for path in tables_of(folder) for column in read_rows(path)[0]}
        events = set().union(*(shape(event, event["type"]) for event in logged(folder)))
        return tables | events | shape(read_json(folder / "summary.json"), "summary.json")

    return sorted(fields(old_folder) - fields(new_folder))
