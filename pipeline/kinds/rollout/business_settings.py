"""The roll-out study's tables on market, money, limits and time."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pipeline.multistage.study import MAX_YEARS, Share, Year
from pipeline.study.schema import Section

MAX_MONEY = 1e15

Money = Annotated[float, Field(ge=0, le=MAX_MONEY)]
SiteCount = Annotated[int, Field(ge=0, le=10_000_000)]
NOT_EMPTY = Field(min_length=1, max_length=MAX_YEARS)
BY_YEAR = "A list gives one value a year from year 0, and its last holds from then on."


class MarketSettings(Section):
    """The `[market]` table: what part of the population's traffic the network must carry."""

    share: float = Field(default=0.25, gt=0, le=1, description="The operator's share of residents and their traffic.")
    busy_hour_share: float = Field(
        default=0.25, ge=0.04, le=1, description="The share of a day's traffic that falls in the busy hour."
    )


class UpgradeSettings(Section):
    """The `[upgrades]` table: technology upgrades, which reach all cells at once."""

    years: Annotated[tuple[Year, ...], Field(max_length=5)] | None = Field(
        default=None,
        description="The year of each upgrade, at most five. By default 1, 2, 3, 4 and 5 for UMTS, and 3 otherwise.",
    )
    load_factor: float = Field(default=0.5, ge=0.01, le=1, description="What each upgrade leaves of a user's load.")


class EconomicsSettings(Section):
    """The `[economics]` table. All money is in one currency, at the prices of year 0."""

    currency: str = Field(default="EUR", max_length=12, description="The name shown beside money.")
    price_per_gb: Money = Field(default=1000.0, description="Revenue per gigabyte served in year 0.")
    price_fall: float = Field(default=0.6, ge=-1, le=0.99, description="The fraction by which that price falls a year.")
    interest: float = Field(default=0.2, ge=0, le=1, description="Risk-adjusted interest as a fraction a year.")
    capex: Money = Field(default=100_000.0, description="Cost of building a site whose row gives none.")
    opex: Money = Field(default=15_000.0, description="Yearly cost of a standing site whose row gives none.")
    cost_growth: float = Field(
        default=0.0, ge=-0.9, le=1, description="The fraction by which capex and opex rise a year."
    )


class LimitSettings(Section):
    """The `[limits]` table. A stage gets the part of each year's allowance that falls in it."""

    build_limit: SiteCount | Annotated[tuple[SiteCount, ...], NOT_EMPTY] = Field(
        default=60, description=f"Most sites built a year. {BY_YEAR}"
    )
    capex_budget: Money | Annotated[tuple[Money, ...], NOT_EMPTY] | None = Field(
        default=None, description=f"Most capex spent a year, not discounted. By default no budget. {BY_YEAR}"
    )


class CoverageSettings(Section):
    """The `[coverage]` table: the licence's coverage rule."""

    required: Share | Annotated[tuple[Share, ...], NOT_EMPTY] = Field(
        default=0.0, description=f"The share of residents to cover before the network earns anything. {BY_YEAR}"
    )
    mandatory_from_year: Year | None = Field(
        default=None,
        description="Stages that begin in or after this year must reach that share, whether it pays or not.",
    )

    @model_validator(mode="after")
    def _something_to_enforce(self) -> Self:
        if self.mandatory_from_year is not None and "required" not in self.model_fields_set:
            raise ValueError("mandatory_from_year needs a share to enforce; add one, such as required = 0.5")
        return self
