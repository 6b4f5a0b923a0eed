"""Who is served by which link once the powers are set."""

from dataclasses import dataclass

import numpy as np

from models.mip import ProgramBuilder, SolveOptions, solve
from models.power.links import NO_LINK, Links, sir_weights
from models.power.problem import SLACK, UNSERVED, PowerPlan, PowerProblem
from models.power.reception import receive
from models.solving import ROUNDING, Deadline
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Service:
    """F x S powers, and the links that serve receivers under them."""

    power_mw: Floats
    serving: Ints
    revenue: float

    @classmethod
    def of(cls, links: Links, power_mw: Floats, serving: Ints) -> "Service":
        return cls(power_mw, serving, float(links.revenue[links.receiver[serving]].sum()))

    def level(self, links: Links) -> Ints:
        return np.searchsorted(links.levels_mw, self.power_mw)


def better(first: Service, second: Service) -> Service:
    """Return the second only if it earns more than rounding can explain."""
    return second if ROUNDING.exceeds(second.revenue, first.revenue) else first


def serve_greedily(links: Links, power_mw: Floats) -> Service:
    served_by = receive(links, power_mw)[0].served_by
    return Service.of(links, power_mw, served_by[served_by != NO_LINK])


def all_off(links: Links) -> Service:
    return Service(np.zeros((len(links.link_at), len(links.gain))), np.empty(0, dtype=np.int64), 0.0)


def holding(links: Links, power_mw: Floats) -> Flags:
    """Return for each link whether its SIR is met."""
    heard = receive(links, power_mw)[0]
    signal = heard.wanted[links.frequency, links.window]
    interference = np.maximum(0.0, heard.total[links.frequency, links.receiver] - signal)
    return signal >= links.threshold[links.profile] * (1 + interference)


def channel_and_load(links: Links, chosen: Ints) -> tuple[Ints, Floats]:
    channel = links.frequency[chosen] * len(links.gain) + links.server[chosen]
    return channel, links.load[links.receiver[chosen], links.profile[chosen]]


def corrected(links: Links, claimed: Service) -> Service:
    """Return the claims that hold and fit, or a greedy assignment for the same powers if that earns as much."""
    serving = claimed.serving[holding(links, claimed.power_mw)[claimed.serving]]
    channel, load = channel_and_load(links, serving)
    fits = np.ones(len(serving), dtype=bool)
    for full in np.flatnonzero(np.bincount(channel, load) > 1 + SLACK):
        fits[channel == full] = np.cumsum(load[channel == full]) <= 1 + SLACK
    return better(serve_greedily(links, claimed.power_mw), Service.of(links, claimed.power_mw, serving[fits]))


def adopted(links: Links, earlier: Service) -> Service:
    """Return an earlier solve's plan with its powers rounded down to levels, and only the service that then holds."""
    level = np.minimum(np.searchsorted(links.levels_mw, earlier.power_mw, side="right") - 1, links.top_level)
    serving = earlier.serving[(earlier.serving >= 0) & (earlier.serving < len(links.receiver))]
    serving = serving[np.unique(links.receiver[serving], return_index=True)[1]]
    return corrected(links, Service.of(links, links.levels_mw[level], serving))


def reassigned(links: Links, service: Service, deadline: Deadline) -> Service:
    """Improve the assignment for fixed powers where channels are full, by an integer program."""
    usable = np.flatnonzero(holding(links, service.power_mw)) if links.limited else service.serving
    if len(np.unique(links.receiver[usable])) == len(service.serving):
        return service
    builder = ProgramBuilder(maximize=True)
    serves = builder.add_binaries(len(usable), links.revenue[links.receiver[usable]])
    builder.add_rows(links.receiver[usable], serves, upper=1)
    channel, load = channel_and_load(links, usable)
    builder.add_rows(channel, serves, load, upper=1)
    options = SolveOptions(deadline=deadline, node_limit=200)
    solution = solve(builder.build(), options, start=np.isin(usable, service.serving))
    if solution.values is None:
        return service
    return better(service, corrected(links, Service.of(links, service.power_mw, usable[solution.values > 0.5])))


def without_idle_transmitters(links: Links, service: Service) -> Service:
    """Switch off, strongest first, whatever no served receiver depends on."""
    power_mw = service.power_mw.copy()
    for frequency, powers in enumerate(power_mw):
        serving = service.serving[links.frequency[service.serving] == frequency]
        weights, threshold = sir_weights(links, serving), links.threshold[links.profile[serving]]
        changed = True
        while changed:
            changed = False
            for transmitter in np.argsort(-powers, kind="stable")[: np.count_nonzero(powers)]:
                kept, powers[transmitter] = powers[transmitter], 0.0
                if (weights @ powers >= threshold).all():
                    changed = True
                else:
                    powers[transmitter] = kept
    quieter = Service(power_mw, service.serving, service.revenue)
    return better(quieter, serve_greedily(links, power_mw))


def as_plan(problem: PowerProblem, links: Links, service: Service) -> PowerPlan:
    server = np.full(problem.receivers, UNSERVED)
    frequency, profile = np.zeros((2, problem.receivers), dtype=np.int64)
    serving = service.serving
    served = links.receiver[serving]
    server[served], frequency[served] = links.server[serving], links.frequency[serving]
    profile[served] = links.profile[serving]
    if problem.arrival_us is not None:
        # A receiver cannot lock on to a silent transmitter. Opening at the first signal instead loses nothing.
        audible = (sir_weights(links, serving) > 0) & (service.power_mw[0] > 0)
        first = np.where(audible, problem.arrival_us[:, served].T, np.inf).argmin(axis=1)
        server[served] = np.where(audible.any(axis=1), first, server[served])
    return PowerPlan(service.power_mw, server, frequency, profile)
