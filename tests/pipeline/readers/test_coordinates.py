import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.readers.coordinates import CoordinateError, parse_angle, parse_position

SPELLINGS = [
    "{d}°{m:02}'{s:02}\"{h}",
    "{d}° {m}′ {s}″ {h}",
    "{d}º{m}’{s}'' {h}",
    "{h} {d} {m} {s}",
    "{d}{h}{m:02}'{s:02}\"",
    "{d}:{m:02}:{s:02}{h}",
    "{d}-{m:02}-{s:02},0 {h}",
    "{d}d{m:02}m{s:02}s{h}",
    "{sign}{d}d {m}m {s}s",
    "{sign}{d} {m} {s}",
    "{d:02}{m:02}{s:02}{h}",
    "{h}{d}° {minutes:.9f}'",
    "{d:02}{minutes:012.9f}{h}",
    "{value:.10f}° {h}",
    "{sign}{value:.10f}",
    "{sign}{value:.12E}",
]


def spelt(spelling, seconds, letters):
    d, m, s = abs(seconds) // 3600, abs(seconds) // 60 % 60, abs(seconds) % 60
    sign, letter = "-" * (seconds < 0), letters[seconds < 0]
    return spelling.format(d=d, m=m, s=s, h=letter, sign=sign, minutes=m + s / 60, value=abs(seconds) / 3600)


@settings(max_examples=400)
@given(st.sampled_from(SPELLINGS), st.integers(-90 * 3600, 90 * 3600), st.integers(-180 * 3600, 180 * 3600))
def test_every_spelling_reads_back_alone_and_in_a_pair(spelling, north, east):
    latitude, longitude = spelt(spelling, north, "NS"), spelt(spelling, east, "EW")
    expected = pytest.approx((east / 3600, north / 3600), abs=1e-9)
    assert (parse_angle(longitude, "longitude"), parse_angle(latitude, "latitude")) == expected
    for separator in (", ", " ", ";"):
        assert parse_position(latitude + separator + longitude) == expected


@pytest.mark.parametrize(
    "text",
    [
        "48.85,-2.5",
        "(48.85, −2.5)",
        "48,85 -2,5",
        "48,85; -2,5",
        "2.5W 48.85N",
        "48°51'N2°30'W",
        "+48.85-002.5",
        "\uff14\uff18.85, -2.5",
        "POINT (-2.5 48.85)",
        "SRID=4326;POINT Z(-2.5 48.85 30)",
        "[-2.5, 48.85]",
        "{'lon': -2.5, 'lat': 48.85}",
        '{"latitude": "48.85", "longitude": "-2.5"}',
        "{'type': 'Feature', 'geometry': {'coordinates': [-2.5, 48.85], 'type': 'Point'}}",
    ],
)
def test_positions_packed_in_one_cell(text):
    assert parse_position(text) == pytest.approx((-2.5, 48.85))


@pytest.mark.parametrize("text", ["", "north", "50°61'", "-50S", "N50S", "50.5°30'", "19E48'22\"", "50.02.07", "nan"])
def test_what_is_no_latitude_is_refused(text):
    with pytest.raises(CoordinateError):
        parse_angle(text, "latitude")


@pytest.mark.parametrize("text", ["48,85", "48.85", "48N 2N", "1, 2, 3", "MULTIPOINT (1 2, 3 4)"])
def test_what_is_no_position_is_refused(text):
    with pytest.raises(CoordinateError):
        parse_position(text)


PIECES = st.sampled_from([*"0159.,;:-+°'\" NSEWdms[]", "999", "e999", "POINT(", "lat:", "lon=", "²", "٣"])


@settings(max_examples=600)
@given(st.text() | st.lists(PIECES, max_size=14).map("".join))
def test_any_text_gives_a_finite_value_or_our_error(text):
    for parse in (lambda: [parse_angle(text, "latitude")], lambda: parse_position(text)):
        try:
            assert all(map(math.isfinite, parse()))
        except CoordinateError as error:
            assert str(error)
