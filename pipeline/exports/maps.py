"""Points as GeoJSON and KML. A table's `longitude` and `latitude` place each row; the rest describes it."""

import html
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import pandas as pd

from pipeline.exports.files import whole_file
from pipeline.exports.tables import plain_rows
from pipeline.exports.workbook import xml_text

_DECIMALS = 7  # About a centimetre.


def _points(frame: pd.DataFrame) -> Iterator[tuple[float, float, dict[str, Any]]]:
    for row in plain_rows(frame):
        properties: dict[str, Any] = {
            str(name): None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in zip(frame.columns, row, strict=True)
        }
        longitude, latitude = (round(properties.pop(axis), _DECIMALS) for axis in ("longitude", "latitude"))
        yield longitude, latitude, properties


def write_geojson(frame: pd.DataFrame, path: Path) -> None:
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [longitude, latitude]}, "properties": values}
        for longitude, latitude, values in _points(frame)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, default=str)
    with whole_file(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def _balloon_text(value: Any) -> str:
    """Map viewers render names and data as HTML, so markup is escaped once more than XML needs."""
    text = xml_text(value)
    return html.escape(text, quote=False) if "<" in text else text


def write_kml(frame: pd.DataFrame, path: Path, name: str = "site_id", folder: str | None = None) -> None:
    """Write a placemark per row, labelled by the column `name`, in one folder per value of the column `folder`."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = _balloon_text(path.stem)
    folders: dict[Any, Element] = {}
    for longitude, latitude, values in _points(frame):
        if folder is not None and values[folder] not in folders:
            folders[values[folder]] = SubElement(document, "Folder")
            SubElement(folders[values[folder]], "name").text = _balloon_text(f"{folder} {values[folder]}")
        placemark = SubElement(document if folder is None else folders[values[folder]], "Placemark")
        SubElement(placemark, "name").text = _balloon_text(values[name])
        data = SubElement(placemark, "ExtendedData")
        for key, value in values.items():
            if value is not None:
                SubElement(SubElement(data, "Data", name=_balloon_text(key)), "value").text = _balloon_text(value)
        SubElement(SubElement(placemark, "Point"), "coordinates").text = f"{longitude:.7f},{latitude:.7f}"
    indent(root)
    with whole_file(path) as partial:
        ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)
