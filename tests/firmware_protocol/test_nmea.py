import tracemalloc

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol.nmea import SentenceParser, encode_sentence, read_number

bodies = st.lists(st.text("ABCXYZ0123456789,.- ", min_size=1, max_size=250), max_size=5)


def parse(data, size):
    parser = SentenceParser()
    return [body for at in range(0, len(data), size) for body in parser.feed(data[at : at + size])]


def test_checksums_satisfy_another_parser():
    assert pynmea2.parse(encode_sentence("HCHDT,12.5,T").decode(), check=True).data == ["12.5", "T"]


@given(bodies, st.binary(max_size=40), st.sampled_from([1, 7, 10_000]))
def test_sentences_survive_any_split_and_junk(sent, junk, size):
    data = b"".join(junk.replace(b"*", b"") + encode_sentence(body) for body in sent)
    assert parse(data, size) == sent


def test_a_cut_sentence_costs_only_itself():
    whole = encode_sentence("HCHDT,12.5,T")
    for cut in range(len(whole) - 2):
        assert parse(whole[:cut] + encode_sentence("NEXT"), 1) == ["NEXT"]
        assert parse(whole[:cut] + b"\r\n", 1) == []


def test_line_ends_and_the_checksums_case_do_not_matter():
    assert parse(b"$J*4a$K*4B\n$L*4C\r", 3) == ["J", "K", "L"]


def test_a_bad_checksum_is_counted():
    parser = SentenceParser()
    assert parser.feed(b"$J*4B\r\n") == []
    assert parser.bad_checksums == 1


def test_an_endless_line_is_not_kept():
    parser = SentenceParser()
    tracemalloc.start()
    for chunk in [b"$", *[b"A" * 1000] * 200]:
        parser.feed(chunk)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 20_000
    assert parser.feed(encode_sentence("NEXT")) == ["NEXT"]


@pytest.mark.parametrize("field", ["nan", "inf", "1e3", "1_0", "1.2.3", "-", "9" * 400])
def test_only_plain_decimals_are_numbers(field):
    with pytest.raises(ValueError, match="not a number"):
        read_number(field)
