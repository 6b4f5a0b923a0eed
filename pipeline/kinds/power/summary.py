"""What summary.json holds for a power run."""

from pydantic import Field

from pipeline.exports.records import Record
from pipeline.runs.summary import InputCounts, Summary


class PowerCounts(InputCounts):
    """The size of a power study."""

    revenue: float = Field(description="The revenue of all points, in the unit of their `demand`.")


class SolveStage(Record):
    """Where the solve stood after one of its parts."""

    name: str = Field(description="`local search`, the number of levels allowed, or a big-M method.")
    seconds: float = Field(description="Its wall time, in seconds.")
    revenue: float = Field(description="The revenue that the best plan so far covers.")
    starting_rows: int = Field(description="The number of rows that its power-indexed model started with.")
    separated_rows: int = Field(description="The number of cover inequalities that it added.")
    nodes: int = Field(description="The number of its branch-and-bound nodes.")


class PowerDetails(Record):
    """The keys that only a power run has."""

    inputs: PowerCounts = Field(description="What was read.")
    sites_on: int = Field(description="The number of sites that send on any frequency.")
    points_covered: int = Field(description="The number of points that are truly covered.")
    sir_min_db: list[float] = Field(description="The threshold of each profile, in dB.")
    claimed_revenue: float = Field(description="The revenue that the model itself counted as covered.")
    claimed_bound: float | None = Field(
        description="A big-M solver's own bound on revenue. It becomes `bound` only if the rows are well scaled. "
        "Null for the other methods."
    )
    coverage_errors: int = Field(description="The number of points that the model counted, but whose SIR falls short.")
    local_search_revenue: float | None = Field(
        description="The revenue that the local search had reached before the model started. Null without one."
    )
    stages: list[SolveStage] = Field(description="The stages of the solve, in their order.")


class PowerSummary(PowerDetails, Summary):
    """The figures of a power run."""

    objective: float = Field(description="The revenue truly covered, in the unit of the points' `demand`.")
    bound: float | None = Field(description="The most revenue that any plan on the study's levels can cover.")
