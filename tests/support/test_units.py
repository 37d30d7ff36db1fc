import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from evacsim.support.units import clock, format_time, metres_per_second_in, parse_time


@pytest.mark.parametrize(
    ("text", "seconds"), [("90 s", 90), ("1.5h", 5400), ("1 h 30 min", 5400), ("2 Minutes", 120)]
)
def test_times_are_read_with_their_units(text, seconds):
    assert parse_time(text) == seconds


@pytest.mark.parametrize("text", [60, "60", "-5 min", "5 m", "1:30", "", "1,5 h", "1e999 s"])
def test_other_times_are_refused(text):
    with pytest.raises(ValueError, match="time"):
        parse_time(text)


@given(st.floats(0, 1e9))
def test_a_written_time_reads_back_exactly(seconds):
    assert parse_time(format_time(seconds)) == seconds


@pytest.mark.parametrize(
    ("spellings", "size"),
    [
        (["kph", "km/h", "KM/HR", "kmh", "kmph", "kilometres per hour", "km_per_hour"], 1 / 3.6),
        (["mph", "mi/h", "Miles per Hour", "m.p.h.", "mile/hour"], 0.44704),
        (["m/s", "mps", "meters per second"], 1),
    ],
)
def test_speeds_in_any_usual_spelling(spellings, size):
    assert [metres_per_second_in(text) for text in spellings] == approx([size] * len(spellings))


def test_the_clock_rounds_into_the_next_hour():
    assert [clock(s) for s in (0, 3590, 165_000)] == ["0:00", "1:00", "45:50"]
