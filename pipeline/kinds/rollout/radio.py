"""The radio step: from what the readers found to service areas."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from models.radio.antenna import MeasuredPattern, Pattern, SectorPattern
from models.radio.areas import ServiceAreas, service_areas
from models.radio.network import Cells, RadioNetwork
from models.radio.profiles import PROFILES, CellProfile
from models.radio.propagation import Propagation
from models.radio.shadowing import Shadowing
from pipeline.kinds.rollout.radio_settings import RadioSettings
from pipeline.readers.city_types import AntennaPattern, City, Population, Sectors
from pipeline.readers.table import given_or
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError

OTHER_BAND = 0.25
"""A pattern measured this far, as a fraction, from the carrier belongs to another band."""


@dataclass(frozen=True)
class RadioInputs:
    """All that service areas depend on. Costs and existing sites are left out, so they never void the cache."""

    settings: RadioSettings
    site_id: tuple[str, ...]
    site_x: Floats
    site_y: Floats
    sectors: Sectors
    antennas: tuple[AntennaPattern, ...]
    population: Population
    files: tuple[Path, ...]
    """The cache keys these on their content."""

    @classmethod
    def of(cls, city: City, settings: RadioSettings) -> "RadioInputs":
        sites, files = city.sites, tuple(map(Path, city.files))
        return cls(settings, sites.site_id, sites.x, sites.y, city.sectors, city.antennas, city.population, files)


def predict_areas(inputs: RadioInputs) -> ServiceAreas:
    return service_areas(radio_network(inputs))


def cell_profile(settings: RadioSettings) -> CellProfile:
    """Return the technology's profile with the study's changes."""
    given = settings.model_dump(include={field.name for field in fields(CellProfile)}, exclude_none=True)
    profile = replace(PROFILES[settings.technology], **given)
    if profile.common_share >= profile.load_limit:
        raise InputError(
            f"[radio]: a common_share of {profile.common_share:g} leaves nothing of the load_limit of "
            f"{profile.load_limit:g} for traffic. Lower the first or raise the second."
        )
    return profile


def radio_network(inputs: RadioInputs) -> RadioNetwork:
    """Fill in the defaults of every sector, and attach the propagation model and other tools' predictions."""
    settings, sectors, population = inputs.settings, inputs.sectors, inputs.population
    profile = cell_profile(settings)
    standard = SectorPattern(profile.antenna_gain_dbi, settings.horizontal_width_deg, settings.vertical_width_deg)
    patterns: list[Pattern] = [
        MeasuredPattern(antenna.gain_dbi, antenna.horizontal_db, antenna.vertical_db) for antenna in inputs.antennas
    ]

    def prediction(cell: int) -> tuple[Ints, Floats] | None:
        from pipeline.readers.predictions import read_prediction

        if not sectors.path_loss_file[cell]:
            return None
        pixels, loss_db = read_prediction(Path(sectors.path_loss_file[cell]), population)
        return pixels, loss_db.astype(np.float64)

    cells = Cells(
        site=sectors.site,
        azimuth_deg=sectors.azimuth_deg,
        height_m=given_or(sectors.height_m, profile.height_m),
        # A measured pattern brings its own electrical tilt.
        tilt_deg=given_or(sectors.tilt_deg, np.where(sectors.antenna < 0, profile.tilt_deg, 0.0)),
        power_dbm=given_or(sectors.power_dbm, profile.power_dbm),
        pattern=tuple(standard if antenna < 0 else patterns[antenna] for antenna in sectors.antenna),
    )
    return RadioNetwork(
        site_id=inputs.site_id,
        site_x=inputs.site_x,
        site_y=inputs.site_y,
        cells=cells,
        pixel_x=population.x,
        pixel_y=population.y,
        residents=population.residents,
        profile=profile,
        propagation=Propagation(
            profile.model, profile.frequency_mhz, settings.environment, settings.user_height_m, settings.line_of_sight
        ),
        shadowing=Shadowing(settings.shadowing_db, settings.shadowing_correlation_m, settings.shadowing_seed),
        prediction=prediction,
        max_range_m=settings.max_range_m,
    )


def modelled_cells(inputs: RadioInputs) -> Ints:
    """Return the cells that have no prediction of their own."""
    return np.flatnonzero([not file for file in inputs.sectors.path_loss_file])


def radio_warnings(inputs: RadioInputs, network: RadioNetwork) -> list[str]:
    """Say where the model or an antenna is used outside its range, and which keys have no effect."""
    cells, settings, propagation = modelled_cells(inputs), inputs.settings, network.propagation
    if not len(cells):
        return []
    warnings = propagation.range_warnings(network.cells.height_m[cells], network.boresight_range_m(cells).max())
    for antenna in inputs.antennas:
        if antenna.frequency_mhz and abs(antenna.frequency_mhz / propagation.frequency_mhz - 1) > OTHER_BAND:
            warnings.append(
                f"The antenna {antenna.name} was measured at {antenna.frequency_mhz:,.0f} MHz, but the cells send at "
                f"{propagation.frequency_mhz:,.0f} MHz. Set radio.frequency_mhz, or use that band's pattern."
            )
    if propagation.model == "hata" and settings.line_of_sight:
        warnings.append('radio.line_of_sight has no effect on Hata. Set radio.model to "uma" or "rma".')
    if propagation.model != "hata" and settings.environment != "urban":
        warnings.append('radio.environment has an effect only on Hata. For open country, set radio.model = "rma".')
    return warnings
