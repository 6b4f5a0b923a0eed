"""A planner's own mode probabilities, in place of the fading formula."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.backhaul.radio import Catalogue, at_mode_or_better
from pipeline.kinds.backhaul.network import LINK_ID, SOURCE
from pipeline.readers.columns import Column, folded
from pipeline.readers.microwave import BANDWIDTH, MODULATION
from pipeline.readers.problems import choices, quoted
from pipeline.readers.settings import TableSource
from pipeline.readers.table import Table, read_table
from scenarios.arrays import Flags, Floats
from scenarios.errors import InputError

COLUMNS = (
    LINK_ID,
    replace(SOURCE, required=False, description="The node that sends; blank for both directions."),
    replace(BANDWIDTH, required=False),
    MODULATION,
    Column("availability", "number", "The share of time at this mode or a faster one.", minimum=0, maximum=1),
    Column("probability", "number", "The share of time at just this mode.", minimum=0, maximum=1),
)


def read_probabilities(
    source: TableSource, catalogue: Catalogue, arc_link: Sequence[str], arc_source: Sequence[str]
) -> tuple[Floats, Flags, Table]:
    """Return the A x K availabilities, which arcs the table covers, and the table.

    A blank link, source or bandwidth stands for all, and a row with fewer blanks overrides one with more.
    """
    table = read_table(source, COLUMNS, "network.probabilities")
    given = [name for name in ("availability", "probability") if table.has(name)]
    if len(given) != 1:
        raise InputError(
            f"{table.path} needs one of two columns: availability (the share of time at a mode or a faster one), "
            "or probability (at just that mode)."
        )
    value = table[given[0]]
    table.refuse(np.isnan(value), f"the {given[0]} is missing. Fill it in.")
    links, senders = np.array(arc_link, object), np.array(arc_source, object)
    names = np.array([folded(name) for name in catalogue.modulation])
    values, precision = np.zeros((len(links), len(names))), np.full((len(links), len(names)), -1)
    keys = list(zip(table["link_id"], table["source"], table["bandwidth_mhz"], table["modulation"], strict=True))
    weights = [4 * bool(link) + 2 * bool(sender) + (not np.isnan(width)) for link, sender, width, _ in keys]
    for row in np.argsort(weights, kind="stable"):
        link, sender, width, modulation = keys[row]
        arcs = ((links == link) | (not link)) & ((senders == sender) | (not sender))
        modes = (names == folded(modulation)) & (
            (catalogue.bandwidth_mhz[catalogue.channel] == width) | np.isnan(width)
        )
        cells = np.ix_(arcs, modes)
        if link and link not in links:
            problem = f"there is no link {quoted(link)}. {choices(link, arc_link, 'links')}"
        elif not arcs.any():
            problem = f"no such link starts at {quoted(sender)}. Name one of its ends, or leave source blank."
        elif folded(modulation) not in names:
            problem = f"the catalogue has no {quoted(modulation)}. {choices(modulation, catalogue.modulation, 'modes')}"
        elif not modes.any():
            problem = f"the catalogue has no {quoted(modulation)} at {width:g} MHz. Correct the bandwidth."
        elif (precision[cells] == weights[row]).any():
            problem = "an earlier row is for the same link and mode. Keep one."
        else:
            values[cells], precision[cells] = value[row], weights[row]
            continue
        raise InputError(f"{table.place(row)}: {problem}")

    stated = precision >= 0
    availability = at_mode_or_better(values, catalogue, np.add if given == ["probability"] else np.maximum)
    wrong = stated & (availability > (1 + 1e-9 if given == ["probability"] else values))
    if wrong.any():
        arc, mode = np.argwhere(wrong)[0]
        place = f"{table.path}, link {quoted(links[arc])} at {catalogue.bandwidth_mhz[catalogue.channel[mode]]:g} MHz"
        if given == ["probability"]:
            raise InputError(
                f"{place}: the probabilities sum to more than 1. If they are cumulative, head them availability."
            )
        raise InputError(
            f"{place}: {quoted(catalogue.modulation[mode])} is less available than a faster mode. "
            "If these are shares of time at just one mode, head them probability."
        )
    return np.minimum(availability.round(14), 1.0) * stated, stated.sum(axis=1) > 0, table
