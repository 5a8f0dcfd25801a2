from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.telemetry.wire import ABANDON_AFTER_MS, Joiner, split


def record(offset, piece, headers, timestamp=0):
    return SimpleNamespace(key=b"run", value=piece, headers=headers, partition=0, offset=offset, timestamp=timestamp)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 3000), min_size=1, max_size=4), st.randoms(use_true_random=False))
def test_interleaved_values_are_joined_and_no_safe_offset_lies_inside_one(sizes, rng):
    values = [bytes([number]) * size for number, size in enumerate(sizes)]
    senders = [list(split(value, 2500)) for value in values]
    records = []
    while waiting := [parts for parts in senders if parts]:
        records.append(record(len(records), *rng.choice(waiting).pop(0)))

    joiner, joined = Joiner(), []
    for one in records:
        joined += [message.value for message in joiner.add(one)]
        successor = Joiner()
        rest = [message for later in records[joiner.safe_offset or 0 :] for message in successor.add(later)]
        assert not any(message.fault for message in rest)
        assert {*joined, *(message.value for message in rest)} == set(values)
        assert successor.safe_offset in (None, len(records))
    assert sorted(joined) == sorted(values)


def test_a_value_whose_sender_died_is_given_up_so_that_offsets_move_again():
    joiner = Joiner()
    assert not list(joiner.add(record(0, *next(split(b"x" * 1000, 2500)))))
    assert len(list(joiner.add(record(1, b"soon", [], ABANDON_AFTER_MS)))) == 1
    assert joiner.safe_offset is None
    _, abandoned = joiner.add(record(2, b"later", [], ABANDON_AFTER_MS + 1))
    assert abandoned.fault == "only 1 of its 3 parts arrived"
    assert joiner.safe_offset == 3
