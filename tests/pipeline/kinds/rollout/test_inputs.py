from datetime import date

import numpy as np
import pandas as pd
import pytest
import rasterio

from models.radio.antenna import SectorPattern
from pipeline.kinds.rollout.demo import write_demo
from pipeline.kinds.rollout.inputs import describe, read_inputs
from pipeline.study.load import load_study
from scenarios.errors import InputError
from tests.pipeline.kinds.rollout.running import copy_of, prepared


def with_columns(study, **columns):
    path = study.with_name("sites.csv")
    pd.read_csv(path).assign(**columns).to_csv(path, index=False)


def test_the_example_repeats_with_its_seed(tmp_path):
    first, same, other = (
        write_demo(tmp_path / name, 8, seed).parent for name, seed in zip("abc", (1, 1, 2), strict=True)
    )
    for name in ("sites.csv", "population.tif"):
        assert (first / name).read_bytes() == (same / name).read_bytes() != (other / name).read_bytes()


def test_check_says_what_was_understood(town):
    text = "\n".join(describe(load_study(town, {"radio.frequency_mhz": 2600, "coverage.mandatory_from_year": 2})))
    for expected in ("8 sites", "20,000", "COST-231 Hata for 24 cells", "mandatory from stage 2", "to 2,600 MHz"):
        assert expected in text


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"radio.load_limit": 0.1}, "common_share"),
        ({"radio.technology": "lte", "radio.eb_n0_db": 3}, "no meaning for lte"),
        ({"radio.pilot_threshold_dbm": -30, "radio.indoor_loss_db": 60}, "covers any resident"),
        ({"economics.cost_growth": 1, "traffic.stage_years": 12}, "cost_growth"),
        ({"coverage.required": 50}, "coverage.required"),
        ({"upgrades.years": [1, 2, 3, 4, 5, 6]}, "upgrades.years"),
        ({"horizon.standing_sites": ["S1"]}, "Did you mean 'S01'"),
    ],
)
def test_bad_settings_are_named(town, overrides, complaint):
    with pytest.raises(InputError, match=complaint):
        prepared(town, overrides)


def test_a_date_in_service_counts_as_of_the_day_of_reading(town, tmp_path):
    study = copy_of(town, tmp_path)
    with_columns(study, in_service=["2020-05-01"] + [""] * 7)
    counts = [read_inputs(load_study(study), date(2020, month, 1)).existing.sum() for month in (4, 5)]
    assert counts == [0, 1]


def test_a_misspelt_flag_in_the_built_list_is_pointed_out(town, tmp_path):
    (tmp_path / "built.csv").write_text("site_id,exsting\nS03,yes\nS04,no\n")
    assert "exsting" in prepared(town, {"built.file": str(tmp_path / "built.csv")})[1][0]


def test_a_gate_that_nothing_can_open_is_pointed_out(town):
    _, warnings = prepared(town, {"coverage.required": 0.99, "radio.pilot_threshold_dbm": -85})
    assert "earns nothing" in warnings[-1]


def test_a_rows_values_win_over_the_studys_defaults(town, tmp_path):
    study = copy_of(town, tmp_path)
    with_columns(study, opex=[0.0] + [None] * 7, power_dbm=[30] + [None] * 7)
    study.with_name("built.csv").write_text("Site;Built\nS03;yes\nS04;no\n")
    found, _ = prepared(study, {"economics.opex": 7000, "radio.power_dbm": 44, "built.file": "built.csv"})
    assert list(found.problem.opex[0, :2]) == [0, 7000] and list(np.flatnonzero(found.problem.existing)) == [2]
    assert list(found.inputs.network.cells.power_dbm[2:4]) == [30, 44]


def test_an_msi_file_of_the_3gpp_pattern_covers_what_that_pattern_does(town, tmp_path):
    study, degrees = copy_of(town, tmp_path), np.arange(360.0)
    cuts = {
        "HORIZONTAL": 18 - SectorPattern().gain_db(degrees, np.full(360, 4.0), 4),
        "VERTICAL": 18 - SectorPattern().gain_db(np.zeros(360), (degrees + 180) % 360 - 180, 4),
    }
    lines = ["NAME Sample", "FREQUENCY 800", "GAIN 15.85 dBd"]
    for name, cut in cuts.items():
        lines += [f"{name} 360", *(f"{degree} {loss:.3f}" for degree, loss in enumerate(cut))]
    study.with_name("sample.msi").write_text("\n".join(lines))
    (measured, warnings), (standard, _) = prepared(study, {"sites.antenna": "sample.msi"}), prepared(study)
    assert len(measured.market.areas.site) == pytest.approx(len(standard.market.areas.site), rel=0.005)
    assert any("Sample was measured at 800 MHz" in warning for warning in warnings)


def test_a_sites_own_raster_decides_what_it_covers(town, tmp_path):
    study = copy_of(town, tmp_path)
    (folder := study.with_name("predictions")).mkdir()
    with rasterio.open(study.with_name("population.tif")) as source:
        residents, layout = source.read(1), source.profile
    loss = np.full(residents.shape, 170, np.float32)
    loss[:15] = 100
    with rasterio.open(folder / "north.tif", "w", **layout) as raster:
        raster.write(loss, 1)
    with_columns(study, azimuths=0, path_loss_file="north.tif")
    found, _ = prepared(study, {"sites.path_loss_folder": "predictions"})
    covered = found.market.areas.served_residents(np.arange(8) == 0, np.zeros(1))
    assert covered == pytest.approx(residents[:15].sum(), rel=0.06)


def test_krakow_is_read_whole_and_has_believable_cells(shared):
    found, warnings = prepared(shared / "studies/krakow.toml")
    network, problem = found.inputs.network, found.problem
    assert (problem.site_count, round(network.residents.sum()), warnings) == (519, 1_003_571, [])
    assert 1000 < network.boresight_range_m(np.arange(1))[0] < 2000 and 0.85 < problem.coverage_share.sum() < 1
