"""The keys of `[model]` that both CDMA kinds have."""

from typing import Literal

from pydantic import Field

from pipeline.study.schema import Section

MOST_CV = 10.0


class UplinkSettings(Section):
    """Prices, demand and the interference limit."""

    revenue: float = Field(
        default=42_820.0, ge=0, description="Money per channel in use, for points without a `revenue` of their own."
    )
    sir_min: float = Field(
        default=0.009789,
        ge=1e-6,
        description="The least signal-to-interference ratio of a call, linear and not in dB. "
        "A tower has room for 1 + 1 / `sir_min` channels, interference included.",
    )
    distribution: Literal["gamma", "normal"] = Field(
        default="gamma", description="The distribution of uncertain demand. The Normal is not truncated at zero."
    )
    reach_db: float | None = Field(
        default=None,
        description="A tower serves no point beyond this loss in dB, but still hears it as interference. "
        "By default it can serve every point that it hears.",
    )
