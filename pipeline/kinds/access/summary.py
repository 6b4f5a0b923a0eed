"""What summary.json holds for an access run."""

from pydantic import Field

from pipeline.exports.records import Record
from pipeline.runs.summary import InputCounts, Summary


class AccessCounts(InputCounts):
    """The size of an access study."""

    demand_kbps: float = Field(description="The usual demand of all points, in kbit/s.")


class ReferencePlan(Record):
    """A plan that the study's own is measured against. It has a gap of its own."""

    objective: float = Field(description="Its site cost and penalties, in money.")
    bound: float = Field(description="No plan for its problem costs less, in money.")
    gap: float | None = Field(description="`|bound - objective| / |objective|`. Null where that is undefined.")
    sites: int = Field(description="The number of sites that it builds.")
    unserved: int = Field(description="The number of points that it leaves unserved.")


class Robustness(Record):
    """What protection costs and buys. Without the reference plans, all but the protection levels are null."""

    price_of_robustness: float | None = Field(
        description="How much more the plan costs than `nominal`, as a share of that. Null if only that costs nothing."
    )
    sites_saved: int | None = Field(
        description="The number of sites of `peak`, less this plan's. Negative if `peak` gives up points instead."
    )
    protection_uniform: float = Field(
        description="The share of fresh snapshots in which no site is overloaded, when each point varies uniformly by "
        "up to its deviation either way."
    )
    protection_normal: float = Field(description="The same share, when each point varies by a clipped normal.")
    nominal: ReferencePlan | None = Field(description="The plan for usual demand.")
    peak: ReferencePlan | None = Field(description="The plan for peak demand at every point.")


class ProposedPlan(Record):
    """The formulation's own plan for the day, before any repair, judged under true SINR."""

    treatment: str = Field(description="The study's `model.interference`.")
    own_objective: float = Field(description="Its site cost and penalties as proposed, in money.")
    own_sites: int = Field(description="The number of sites that it builds.")
    lost_links: int = Field(description="The number of its served points whose true SINR is below the lowest level.")
    highest_true_load: float = Field(description="The load of its fullest site, as a share of the bandwidth.")
    corrected_objective: float = Field(description="Its cost when lost links count as unserved, in money.")
    load_corrected_objective: float = Field(
        description="The same, with each interferer's power multiplied by its true load, in money."
    )
    repaired_objective: float = Field(
        description="Its cost on the same sites once points are reassigned or dropped, in money."
    )
    seconds: float = Field(description="The formulation's solve time, in seconds.")


class NightSavings(Record):
    """What sleep at night saves."""

    asleep_every_night: list[str] = Field(description="The ids of the built sites that no night needs.")
    worst_night_saving: float = Field(description="The worst night's savings less its penalties, in money.")
    without_sleep: ReferencePlan | None = Field(
        description="The plan that keeps one assignment and all sites awake. Null without the reference plans."
    )
    gain_of_recovery: float | None = Field(
        description="How much less the plan costs than `without_sleep`, as a share of that. Null without it."
    )


class AccessDetails(Record):
    """The keys that only an access run has."""

    inputs: AccessCounts = Field(description="What was read.")
    sites_built: list[str] = Field(description="The ids of the sites to build, required ones included.")
    unserved: list[str] = Field(description="The ids of the points that no site serves by day.")
    site_cost: float = Field(description="The cost of the built sites, in money.")
    penalties: float = Field(description="The penalties of the points unserved by day, in money.")
    served_kbps: float = Field(description="The usual demand of the served points, in kbit/s.")
    nodes: int = Field(description="The number of branch-and-bound nodes, or of rounds under `iterative`.")
    root_bound: float | None = Field(
        description="The bound before branching, in money. Null with nights, and where the method reports none."
    )
    robustness: Robustness = Field(description="The price of robustness and the protection level.")
    interference: ProposedPlan = Field(description="How the treatment's own plan fares under true SINR.")
    nights: NightSavings | None = Field(description="Sleep at night. Null if the study has no `[nights]`.")


class AccessSummary(AccessDetails, Summary):
    """The figures of an access run."""

    objective: float = Field(
        description="Site cost and penalties, plus the worst night's penalties less its savings, in money."
    )
