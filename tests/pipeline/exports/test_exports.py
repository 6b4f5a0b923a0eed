import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from defusedxml import ElementTree
from hypothesis import given
from hypothesis import strategies as st

from pipeline.exports.files import whole_file
from pipeline.exports.maps import write_geojson, write_kml
from pipeline.exports.tables import read_csv, write_csv
from pipeline.exports.workbook import write_xlsx
from pipeline.readers.columns import Column
from pipeline.readers.settings import TableSource
from pipeline.readers.table import read_table

IDS = ["007", "=1+1", "-A", "@b;=2", "'=c", "NA", '<b>Łódź & "co"</b>']
PLAN = pd.DataFrame(
    {
        "site_id": IDS,
        "longitude": -3.5,
        "latitude": 40.25,
        "year": range(7),
        "value": [np.nan, *[-0.1] * 6],
        "new": True,
    }
)
TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0")) | st.text("='+-@\t\r\n ,;\"0")


@given(st.lists(st.tuples(TEXT, st.floats(), st.integers(-(2**63), 2**63 - 1), st.booleans()), min_size=1, max_size=4))
def test_csv_holds_no_formula_and_reads_back_exactly(tmp_path_factory, rows):
    frame, path = pd.DataFrame(rows, columns=["site_id", "=x", "n", "ok"]), tmp_path_factory.getbasetemp() / "plan.csv"
    write_csv(frame, path)
    pd.testing.assert_frame_equal(read_csv(path), frame, check_exact=True)
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(file))


def test_our_csv_and_xlsx_are_input_for_another_study(tmp_path):
    write_csv(PLAN, tmp_path / "plan.csv")
    write_xlsx({"Plan": PLAN.drop(index=4)}, tmp_path / "plan.xlsx")
    for name, expected in (("plan.csv", IDS), ("plan.xlsx", IDS[:4] + IDS[5:])):
        table = read_table(TableSource(file=tmp_path / name), [Column("site_id", "text", "")])
        assert table["site_id"].tolist() == expected


def test_a_workbook_stores_text_as_text(tmp_path):
    write_xlsx({"Plan: now": PLAN, "Odd": pd.DataFrame({"name": ["a\x07b"]})}, tmp_path / "plan.xlsx")
    plan, odd = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets
    assert [(cell.value, cell.data_type) for cell in plan["A"][1:]] == [(name, "s") for name in IDS]
    assert [cell.value for cell in plan[3]][1:] == [-3.5, 40.25, 1, -0.1, True]
    assert odd["A2"].value == "a\ufffdb"


def test_geojson_has_longitude_first_and_no_nan(tmp_path):
    write_geojson(PLAN, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_bytes(), parse_constant=pytest.fail)["features"]
    assert [feature["properties"]["site_id"] for feature in features] == IDS
    assert features[0]["geometry"]["coordinates"] == [-3.5, 40.25]
    assert features[0]["properties"] == {"site_id": "007", "year": 0, "value": None, "new": True}


def test_kml_shows_markup_as_text(tmp_path):
    write_kml(PLAN.assign(year=[0, 0, 0, 1, 1, 1, 1]), tmp_path / "plan.kml", folder="year")
    root = ElementTree.parse(tmp_path / "plan.kml").getroot()
    assert [len(folder.findall("{*}Placemark")) for folder in root.findall(".//{*}Folder")] == [3, 4]
    names = [name.text for name in root.findall(".//{*}Placemark/{*}name")]
    assert names == [*IDS[:-1], '&lt;b&gt;Łódź &amp; "co"&lt;/b&gt;']
    assert root.find(".//{*}coordinates").text == "-3.5000000,40.2500000"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "plan.csv").write_text("old")
    with pytest.raises(OSError, match="full"), whole_file(path) as partial:
        partial.write_text("half")
        raise OSError("disk full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
