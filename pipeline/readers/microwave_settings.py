"""The table of a study that describes microwave radios."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pipeline.readers.settings import TableSource
from pipeline.study.schema import Section

MOST_MONEY = 1e12


class MicrowaveSettings(Section):
    """The radios and the link budget, alike on all links. The defaults suit hops of up to about 40 km."""

    catalogue: TableSource | None = Field(
        default=None,
        description="A table of modes in place of the default catalogue: `bandwidth_mhz`, `modulation`, "
        "`capacity_mbps`, `snr_db` and optionally `cost`.",
    )
    bandwidths_mhz: tuple[Annotated[float, Field(ge=0.01, le=10_000)], ...] = Field(
        default=(7.0, 14.0, 28.0),
        min_length=1,
        max_length=10,
        description="The channels of the default catalogue, in MHz. Each has six modes from 3.6 to 8 bit/s/Hz.",
    )
    cost_per_mhz: float = Field(
        default=1.0, gt=0, le=MOST_MONEY, description="Money per MHz licensed in one direction of one link."
    )
    frequency_ghz: float = Field(default=11.0, ge=1, le=100, description="The carrier frequency in GHz.")
    transmit_power_dbm: float = Field(default=25.0, ge=-50, le=70, description="The transmit power in dBm.")
    antenna_gain_dbi: float = Field(default=40.0, ge=0, le=70, description="The gain of each of the two dishes in dBi.")
    other_losses_db: float = Field(default=3.0, ge=0, le=100, description="Feeder, branching and gas losses in dB.")
    noise_figure_db: float = Field(default=5.0, ge=0, le=50, description="The receiver's noise figure in dB.")
    climate_factor: float = Field(
        default=1.0,
        gt=0,
        le=100,
        description="The terrain and climate factor of Vigants and Barnett: 0.25 for dry mountains, 1 for average "
        "land, 4 over water or humid coasts.",
    )
    min_fade_margin_db: float = Field(
        default=10.0,
        ge=0,
        le=100,
        description="A mode with less fade margin, in dB, is not used: the fading formula holds for deep fades only.",
    )

    @model_validator(mode="after")
    def _one_catalogue(self) -> Self:
        if self.catalogue and self.bandwidths_mhz != type(self).model_fields["bandwidths_mhz"].default:
            raise ValueError("bandwidths_mhz belongs to the default catalogue; remove it, or remove catalogue")
        return self
