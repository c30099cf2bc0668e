"""Quantities as people write them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from topologies import units
from topologies.errors import BadValue

SPELLINGS = [
    (
        units.bits_per_second,
        20e6,
        "20Mbit|20 Mbps|20MBIT|20 Mb/s|20 Mbit/s|0.02Gbit|2e4kbit",
    ),
    (units.seconds, 0.0005, "500us|500 \u00b5s|500 \u03bcs|500\u00a0us|0.5ms|.5 MS|500000ns"),
    (units.seconds, 120, "2min|120 s|120 seconds"),
    (units.seconds, 0, "0|0ms|0.0"),
    (units.fraction, 0.02, "2%|2 %|2.0%|2 percent"),
    (units.size_bytes, 64_000, "64KB|64 kB|64000|64000 bytes|0.064MB"),
    (units.size_bytes, 65_536, "64KiB"),
    (units.packets, 100, "100|100p|100 packets"),
]


@pytest.mark.parametrize(("read", "amount", "spellings"), SPELLINGS)
def test_the_usual_spellings_mean_the_same(read, amount, spellings):
    assert {read(each) for each in spellings.split("|")} == {amount}


@pytest.mark.parametrize("text", ["20MB", "20Mb", "20 MB/s", "20MBps", "20MBPS", "20 Mbytes/sec"])
def test_a_rate_that_may_be_in_bytes_is_refused_with_both_readings(text):
    with pytest.raises(BadValue, match="write 20Mbit, or 160Mbit if you mean bytes"):
        units.bits_per_second(text)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (units.seconds, "5", "no unit; write 5s, 5ms or 5us"),
        (units.seconds, "5m", "write 5min or 5ms"),
        (units.seconds, "1,500ms", "write 1.500ms or 1500ms"),
        (units.seconds, "-1ms", "negative"),
        (units.seconds, "nan", "not a time"),
        (units.seconds, "1e999s", "too large"),
        (units.fraction, "0.5", "write 0.5% or 50%"),
        (units.bits_per_second, "20G", "write 20Gbit$"),
        (units.bits_per_second, "20MiB/s", "bits or bytes"),
        (units.bits_per_second, "1 000 kbit", "not a rate"),
        (units.size_bytes, "64kbit", "unknown or ambiguous unit"),
        (units.size_bytes, "1.5", "not a whole number"),
    ],
)
def test_what_is_unclear_is_refused_with_the_choices(read, text, message):
    with pytest.raises(BadValue, match=message):
        read(text)


@given(st.floats(0, 1e12))
def test_a_written_quantity_reads_back_exactly(amount):
    assert units.seconds(units.format_seconds(amount)) == amount
    assert units.bits_per_second(units.format_rate(amount)) == amount
    assert units.fraction(units.format_fraction(amount)) == amount
