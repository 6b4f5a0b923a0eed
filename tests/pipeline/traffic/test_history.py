import numpy as np
import pytest

from pipeline.traffic.history import read_history
from pipeline.traffic.settings import HistorySource, TrafficSettings, TreeSettings
from pipeline.traffic.step import make_scenarios
from scenarios.errors import InputError

LONG = "country,year,value\nA,2018,1\nB,2018,7\nA,2019,2.5\nA,2020,\nB,2019,8\nA,2021,9\nA,2022,16\n"


def written(tmp_path, text):
    (tmp_path / "history.csv").write_text(text)
    return tmp_path / "history.csv"


def scenarios_of(file, history=None, **traffic):
    return make_scenarios(TrafficSettings(history={"file": file, **(history or {})}, **traffic), TreeSettings())


def test_the_itu_file_gives_the_known_fit_for_germany(shared):
    file = shared / "data/traffic/itu-mobile-traffic.csv"
    fit = scenarios_of(file, {"where": {"entityIso": "DEU"}}).fit
    assert (fit.log_growth, fit.volatility) == pytest.approx((0.38646, 0.08206), abs=5e-6)
    assert fit.drift == pytest.approx(0.38646 + 0.08206**2 / 2, abs=1e-5)
    assert 2013 not in read_history(HistorySource(file=file, where={"entityIso": "CHE"}))[0]
    assert "only 5 periods" in scenarios_of(file, {"where": {"entityIso": "POL"}}).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "period,traffic\n2020-Q1,1\n2020-Q3,2\n2021-Q1,4\n",
        "Date;Value\n01.01.2020;1,0\n01.07.2020;2,0\n01.01.2021;4,0\n",
        "date,traffic\n2019-12-31,1\n2020-06-30,2\n2020-12-31,4\n",
        "month,traffic_gb\n2020-01,1\n2020-07,2\n2021-01,4\n",
        "year,month,traffic\n2020,1,1\n2020,7,2\n2021,1,4\n",
        "year,month,traffic\n2020,Jan,1\n2020,July,2\n2021,Jan,4\n",
        "year,quarter,traffic\n2020,1,1\n2020,Q3,2\n2021,1,4\n",
        "year,traffic\n2020,1\n2020.5,2\n2020.75,n/a\n2021,4\n",
        "period,traffic\n2020.01,1\n2020.07,2\n2021.01,4\n",
        "period,traffic\n2020H1,1\nH2 2020,2\n2021-S1,4\n",
    ],
)
def test_spellings_of_a_period_give_the_same_history(tmp_path, text):
    years, traffic, _ = read_history(HistorySource(file=written(tmp_path, text)))
    assert (years.tolist(), traffic.tolist()) == ([2020, 2020.5, 2021], [1, 2, 4])


def test_a_history_stands_in_for_the_parameters_that_are_not_stated(tmp_path):
    file, series = written(tmp_path, LONG), {"where": {"country": "A"}}
    fitted = scenarios_of(file, series, initial_mb=3)
    assert fitted.fit.log_growth == pytest.approx(np.log(16) / 4)
    assert (fitted.process.drift, fitted.process.volatility) == (fitted.fit.drift, fitted.fit.volatility)
    assert fitted.tree.traffic[0] == 3
    stated = scenarios_of(file, series | {"mb_per_unit": 10, "since": 2019}, drift=0.1)
    assert (stated.process.drift, stated.tree.traffic[0], stated.fit.observations) == (0.1, 160, 3)


@pytest.mark.parametrize("history", [{"mb_per_unit": 100}, {}])
def test_a_saturating_history_is_fitted_as_such(tmp_path, history):
    level = 10 / (1 + 9 * np.exp(-0.8 * np.arange(6)))
    file = written(tmp_path, "year,traffic\n" + "".join(f"{2015 + n},{value}\n" for n, value in enumerate(level)))
    fit = scenarios_of(file, history, saturation_mb=1000, initial_mb=100 * level[-1]).fit
    assert (fit.drift, fit.volatility) == pytest.approx((0.8, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG, 'rows 2, 3: .*where = { "country" = "A" }'),
        ("year,traffic\n2020,0\n2021,1\n2022,2\n", "row 2: traffic is 0"),
        ("year,traffic\n2020,1\nsoon,2\n2022,3\n", "row 3: the period 'soon'"),
        ("period,traffic\n2020,12\n2021-Q1,4\n2021-Q2,5\n", "row 2: a whole year"),
        ("year,traffic\n2020,1\n2021,2\n", "history.csv: A fit needs at least 3"),
        ("year,traffic\n2020,\n2021,\n", "there are 0"),
        ("year,bytes\n2020,1\n2021,2\n", "no column for traffic"),
    ],
)
def test_bad_histories_name_the_row_and_the_remedy(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        scenarios_of(written(tmp_path, text))
