"""What summary.json holds for an allocation run."""

from pydantic import Field

from pipeline.exports.records import Record
from pipeline.runs.summary import InputCounts, Summary


class DeterministicAllocation(Record):
    """The allocation for mean demand (DCA)."""

    promised_revenue: float = Field(description="What it would earn if demand were certain, in money.")
    expected_revenue: float = Field(description="What it would earn on average, in money.")
    loss: float = Field(description="`objective` less its expected revenue, in money.")


class AllocationDetails(Record):
    """The keys that only an allocation run has."""

    inputs: InputCounts = Field(description="What was read.")
    capacity: float = Field(description="A tower's room in channels, interference included.")
    iterations: int = Field(description="The number of the method's iterations.")
    deterministic: DeterministicAllocation | None = Field(
        description="The allocation for mean demand. Null if no time was left for it."
    )


class AllocationSummary(AllocationDetails, Summary):
    """The figures of an allocation run."""

    objective: float = Field(description="The expected revenue, in money.")
