"""The analysis in a few sentences."""

from collections.abc import Mapping
from typing import Any

from pipeline.exports.wording import money

EFFECTS = {
    "evpi": "Knowing future traffic would add",
    "vss": "Planning once for expected traffic would lose",
    "gain_over_fixed_schedule": "The best plan that never reacts to traffic would lose",
    "gain_over_rolling_horizon": "Re-planning for expected traffic at every stage would lose",
}


def headline(summary: Mapping[str, Any]) -> list[str]:
    lines = [f"{words} {_effect(summary[name])}." for name, words in EFFECTS.items() if name in summary]
    if test := summary.get("out_of_sample"):
        lines.append(f"On {test['paths']:,} other paths, the plan is worth {_fared(test, 'stochastic_plan')}.")
        if "expected_traffic_plan" in test:
            lines.append(f"On the same paths, the expected-traffic plan: {_fared(test, 'expected_traffic_plan')}.")
    return lines


def _effect(figure: Mapping[str, Any]) -> str:
    """An effect that may be solver error alone is given only by its upper limit."""
    value, low, high = (money(figure[key]) for key in ("value", "low", "high"))
    share = "" if figure["share"] is None else f", or {figure['share']:.1%}"
    if low == high:
        return f"{value}{share}" if figure["high"] else "nothing"
    if not figure["distinct_from_zero"]:
        return f"between nothing and {high}; the solver's gaps hide the rest"
    return f"{value}{share} ({low} to {high} within the solver's gaps)"


def _fared(test: Mapping[str, Any], plan: str) -> str:
    mean, loss, tail = (test[plan][key] for key in ("mean", "loss_probability", "tail_mean"))
    return (
        f"{money(mean['value'])} on average ({money(mean['low'])} to {money(mean['high'])} at "
        f"{100 * test['confidence']:g}% confidence), with a loss on {loss['value']:.1%} of them and "
        f"{money(tail['value'])} in the worst {100 * test['tail']:g}%"
    )
