"""What summary.json holds for a towers run."""

from pydantic import Field

from pipeline.runs.summary import InputCounts, Phases, Summary


class TowersDetails(Phases):
    """The keys that only a towers run has."""

    inputs: InputCounts = Field(description="What was read.")
    revenue: float = Field(description="The plan's revenue in money; with `model.cv`, the expected one.")
    cost: float = Field(description="The cost of the new towers, in money.")
    towers: int = Field(description="The number of towers in use, existing or new.")
    channels: float = Field(description="The channels given to all points together.")
    coverage: float = Field(description="The share of mean demand that is in reach of a tower in use.")
    capacity: float = Field(description="A tower's room in channels, interference included.")
    channels_dropped_in_repair: int = Field(
        description="The channels given up because the solver's answer broke a limit within its tolerance."
    )


class TowersSummary(TowersDetails, Summary):
    """The figures of a towers run."""

    objective: float = Field(description="The profit, `revenue` less `cost`, in money.")
