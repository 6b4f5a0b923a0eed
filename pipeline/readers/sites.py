"""A table of sites or sectors, merged into one site per position."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from pipeline.readers.cells import Cells
from pipeline.readers.city_types import Sites
from pipeline.readers.columns import Column, folded
from pipeline.readers.positions import (
    POSITION_COLUMNS,
    Positions,
    fault_lines,
    fit_degrees,
    no_positions,
    read_positions,
)
from pipeline.readers.problems import counted, listed, quoted
from pipeline.readers.projections import WGS84, project
from pipeline.readers.settings import SiteSource
from pipeline.readers.table import Table, check_column_names, read_cells, typed
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError

# fmt: off
SITE_ID_SPELLINGS = ("site", "site code", "station id", "id stacji", "code site", "standort id", "tower id", "bts id",
                     "id", "site name", "station", "standort", "tower", "transmitter", "name")
HEIGHT_SPELLINGS = ("height", "antenna height", "ant height", "height agl", "mast height", "hauteur", "höhe",
                    "antennenhöhe", "wysokość", "altura")
SITE_COLUMNS = (
    Column("site_id", "text", "The site's name in all results. By default, its row number.",
           spellings=SITE_ID_SPELLINGS),
    *POSITION_COLUMNS,
    Column("azimuths", "numbers", "The sectors' directions, clockwise from north: one, or a list such as `0/120/240`.",
           "degrees", minimum=-360, maximum=360,
           spellings=("azimuth", "azimut", "azimuts", "azymut", "azymuty", "bearing", "azi")),
    Column("height_m", "numbers", "Antenna height above ground: one value, or one per azimuth.", "m",
           minimum=0.5, maximum=1000,
           spellings=HEIGHT_SPELLINGS),
    Column("tilt_deg", "numbers", "Downtilt: one value, or one per azimuth.", "degrees", minimum=-90, maximum=90,
           spellings=("tilt", "tilts", "downtilt", "total tilt", "neigung", "pochylenie")),
    Column("power_dbm", "numbers", "A sector's maximum power: one value, or one per azimuth.", "dBm",
           minimum=-30, maximum=80, needs_unit=True, spellings=("power", "tx power", "max power", "transmit power")),
    Column("capex", "number", "The cost of building the site.", "money", minimum=0,
           spellings=("build cost", "cost", "site cost", "investment")),
    Column("opex", "number", "The cost of running it for a year.", "money", minimum=0,
           spellings=("opex per year", "annual opex", "yearly cost", "annual cost", "operating cost")),
    Column("existing", "flag", "Whether the site already stands.", default=False,
           spellings=("already built", "built", "exists", "is existing", "on air")),
    Column("in_service", "date", "When the site went into service. A blank marks a candidate.",
           spellings=("in service date", "in service since", "on air date", "commissioned", "commissioning date",
                      "mise en service", "mise en serv", "date mise en service", "inbetriebnahme",
                      "data uruchomienia")),
    Column("antenna", "text", "The name of an MSI/Planet file in `antenna_folder`, with or without its extension.",
           spellings=("antenna file", "antenna pattern", "pattern", "antenna model", "antenna type")),
    Column("path_loss_file", "text", "The name of the sector's raster in `path_loss_folder`.",
           spellings=("prediction", "prediction file")),
)
# fmt: on

_PER_SECTOR = ("height_m", "tilt_deg", "power_dbm")
_POSITION_DECIMALS = 6  # About 10 cm.


class Sector(NamedTuple):
    """A sector as the table gives it. None and the empty string stand for values not given."""

    azimuth_deg: float
    height_m: float | None
    tilt_deg: float | None
    power_dbm: float | None
    antenna: str
    path_loss_file: str


@dataclass(frozen=True)
class MergedSites:
    sites: Sites
    sectors: Sequence[Sequence[Sector]]
    notes: Sequence[str]
    warnings: Sequence[str]


def settle_service_columns(cells: Cells) -> Cells:
    """A header such as `On air` stands over yes and no in some files and over dates in others."""
    named = dict(cells.format.columns)
    for title, raw in zip(cells.header, cells.columns, strict=True):
        if folded(title) in ("onair", "built", "inservice") and folded(title) not in map(folded, named.values()):
            dated = any(re.search(r"\d\d", str(cell)) for cell in raw)
            ours = "in_service" if dated else "existing"
            if any(raw) and ours not in cells.header:
                named.setdefault(ours, title)
    return replace(cells, format=cells.format.model_copy(update={"columns": named}))


def read_site_rows(source: SiteSource) -> tuple[Table, Positions, list[str]]:
    """Return the rows that have a position, and warnings about those skipped."""
    check_column_names(source, SITE_COLUMNS, "sites")
    table = typed(settle_service_columns(read_cells(source, SITE_COLUMNS, "sites")), SITE_COLUMNS)
    at = read_positions(table, keep_faults=True)
    if at is None:
        raise no_positions(table)
    if at.faults and not source.skip_bad_positions:
        remedy = "Correct these positions, or set skip_bad_positions = true in [sites] to leave the rows out."
        raise InputError(*fault_lines(table, at.faults), remedy)
    if source.existing_before and not table.has("in_service"):
        raise InputError(
            f"{table.path} has no in-service dates, which existing_before needs. "
            'Name them in [sites]: columns = { in_service = "..." }.'
        )
    usable = np.isfinite(at.x)
    skipped = [f"Skipped {line}" for line in fault_lines(table, at.faults)]
    crs = at.crs or (WGS84 if fit_degrees(at.x, at.y) else None)
    if at.faults:
        note = f"{counted(len(at.faults), 'row')} skipped for lack of a usable position"
        table = replace(table, notes=(*table.notes, note))
    return table.take(usable), Positions(at.x[usable], at.y[usable], crs, {}), skipped


def _row_sectors(table: Table, row: int, default_azimuths: Sequence[float]) -> list[Sector]:
    azimuths = table["azimuths"][row] or default_azimuths
    columns = []
    for name in _PER_SECTOR:
        given = table[name][row] or (None,)
        if len(given) not in (1, len(azimuths)):
            raise InputError(
                f"{table.place(row)}: {len(given)} values of {table.found[name]} for "
                f"{counted(len(azimuths), 'sector')}. Give one value, or one per azimuth."
            )
        columns.append(given * len(azimuths) if len(given) == 1 else given)
    return [
        Sector(float(azimuth) % 360, height, tilt, power, table["antenna"][row], table["path_loss_file"][row])
        for azimuth, height, tilt, power in zip(azimuths, *columns, strict=True)
    ]


def _site_sectors(table: Table, rows: Sequence[int], default_azimuths: Sequence[float]) -> list[Sector]:
    """Keep each distinct sector that has an azimuth. A site with none gets one default set, from its fullest row."""
    directed = [row for row in rows if table["azimuths"][row]]
    directed = directed or [
        max(rows, key=lambda row: sum(bool(table[name][row]) for name in (*_PER_SECTOR, "antenna")))
    ]
    return list(dict.fromkeys(sector for row in directed for sector in _row_sectors(table, row, default_azimuths)))


def _told_apart(ids: Iterable[str]) -> list[str]:
    ids = list(ids)
    taken, last_number, distinct = set(ids), dict[str, int](), []
    for written in ids:
        number, name = last_number.get(written, 0) + 1, written
        while number > 1 and (name := f"{written} ({number})") in taken:
            number += 1
        last_number[written] = number
        taken.add(name)
        distinct.append(name)
    return distinct


def _highest(values: Floats, site_of_row: Ints, count: int) -> Floats:
    highest = np.full(count, np.nan)
    np.fmax.at(highest, site_of_row, values)
    return highest


def merge_sites(
    table: Table, at: Positions, crs: str, existing_before: date, default_azimuths: Sequence[float]
) -> MergedSites:
    """Make one site of all rows at a position, in the order of their first rows, and place it in `crs`."""
    longitude, latitude = at.geographic()
    keys = zip(*np.round([longitude, latitude], _POSITION_DECIMALS).tolist(), strict=True)
    numbers: dict[tuple[float, ...], int] = {}
    site_of_row = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    groups: list[list[int]] = [[] for _ in numbers]
    for row, site in enumerate(site_of_row):
        groups[site].append(row)
    first = [rows[0] for rows in groups]
    written = [next(filter(None, table["site_id"][rows]), f"row {table.cells.rows[rows[0]]}") for rows in groups]
    ids = _told_apart(written)
    existing = np.bincount(site_of_row, table["existing"] | (table["in_service"] < np.datetime64(existing_before))) > 0
    capex, opex = (_highest(table[name], site_of_row, len(groups)) for name in ("capex", "opex"))
    x, y = project(longitude[first], latitude[first], WGS84, crs)
    sites = Sites(tuple(ids), x, y, longitude[first], latitude[first], capex, opex, existing)

    notes, warnings = [], []
    if merged := len(table) - len(groups):
        notes.append(f"{counted(merged, 'row')} merged into a site at the same position")
    if renamed := [quoted(name) for name, old in zip(ids, written, strict=True) if name != old]:
        notes.append(f"{counted(len(renamed), 'repeated id')} told apart: {listed(renamed, 3)}")
    if table.has("in_service"):
        notes.append(f"Sites in service before {existing_before} already stand")
    if len(lower := np.flatnonzero((table["capex"] < capex[site_of_row]) | (table["opex"] < opex[site_of_row]))):
        warnings.append(
            f"{table.place(*lower)}: another row of the same site has a higher cost, which is the one used."
        )
    return MergedSites(sites, [_site_sectors(table, rows, default_azimuths) for rows in groups], notes, warnings)
