import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.readers.antennas import parse_pattern, read_pattern
from scenarios.errors import InputError

HORIZONTAL = "HORIZONTAL 8\n" + "".join(f"{45 * step} {step}.5\n" for step in range(8))
VERTICAL = "VERTICAL 8\n" + "".join(f"{45 * step} {2 * step}\n" for step in range(8))
PATTERN = f"NAME Panel 65\nFREQUENCY 2140\nGAIN 15.35 dBd\nTILT ELECTRICAL\n{HORIZONTAL}{VERTICAL}"


@pytest.mark.parametrize(
    "text",
    [
        PATTERN,
        PATTERN.replace(" ", "\t").replace("\n", " \r\n\r\n"),
        PATTERN.replace(".", ","),
        PATTERN.replace("15.35 dBd", "17.5dBi").replace("GAIN", "Gain"),
        PATTERN.replace(" dBd", "").replace("2140", "2.14 GHz"),
        PATTERN.replace(HORIZONTAL, HORIZONTAL + "360 0.5\n"),
        PATTERN.replace(HORIZONTAL, HORIZONTAL.replace(" ", " -").replace("-8", "8")),
        PATTERN.replace("315 ", "-45 "),
    ],
)
def test_a_pattern_reads_the_same_in_every_dialect(text):
    pattern = parse_pattern(text, "panel.msi")
    assert (pattern.name, pattern.gain_dbi, pattern.frequency_mhz) == ("Panel 65", pytest.approx(17.5), 2140)
    assert pattern.horizontal_db[[0, 45, 54, 315, 351]] == pytest.approx([0.5, 1.5, 1.7, 7.5, 1.9])
    assert pattern.vertical_db[90] == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (VERTICAL, "", "VERTICAL pattern is missing"),
        ("315 14\n", "", "announces '8' values but has 7"),
        ("45 1.5", "45 x", "line 7"),
        ("45 1.5", "90 1.5", "repeats an angle"),
        ("45 1.5", "45 -9", "mixes signs"),
        ("dBd", "dBm", "GAIN"),
    ],
)
def test_a_broken_pattern_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_pattern(PATTERN.replace(old, new), "panel.msi")


@settings(max_examples=400)
@given(st.integers(0, len(PATTERN)), st.integers(0, 30), st.text() | st.text("019.,-e \nGAINdBi") | st.just("e999"))
def test_any_damage_gives_a_usable_pattern_or_our_error(start, length, insert):
    try:
        pattern = parse_pattern(PATTERN[:start] + insert + PATTERN[start + length :], "panel.msi")
    except InputError as error:
        assert "panel.msi" in str(error)
    else:
        losses = np.array([pattern.horizontal_db, pattern.vertical_db])
        assert losses.shape == (2, 360) and losses.min() >= 0 and np.isfinite(losses.sum() + pattern.gain_dbi)
        assert not np.isinf(pattern.frequency_mhz)


@pytest.mark.parametrize(
    ("name", "gain_dbi", "frequency_mhz"),
    [
        ("80010664_0821_x_co_m45_02t.msi", 14.34, 821),
        ("B800A065-18-4E.pln", 15.75, 851),
        ("LTE-L_1960MHz_P1.txt", 3.43, 1960),
    ],
)
def test_vendors_files(shared, name, gain_dbi, frequency_mhz):
    path = shared / "data/antennas" / name
    pattern = read_pattern(path)
    assert (pattern.gain_dbi, pattern.frequency_mhz) == pytest.approx((gain_dbi, frequency_mhz))
    samples = np.loadtxt([line for line in path.read_text().splitlines() if line[:1].isdigit()])
    np.testing.assert_allclose(np.concatenate([pattern.horizontal_db, pattern.vertical_db]), samples[:, 1])
