"""Recompute an access run's SINR, loads and cost from the study's inputs, apart from the solvers."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from models.access.evaluate import Evaluation, Violation, evaluate
from models.access.problem import UNSERVED, AccessProblem, Plan
from pipeline.exports.tables import REMEDY
from pipeline.kinds.access import files
from pipeline.kinds.access.inputs import AccessInputs, read_inputs, under_treatment
from pipeline.kinds.access.study import AccessStudy
from pipeline.runs.kind import Verification
from pipeline.runs.stored import agrees, beaten_bound, read_by_id, read_stored
from scenarios.arrays import Flags, Ints
from scenarios.errors import InputError

LOADS = ("load", "worst_load", "true_load")


def _servers(inputs: AccessInputs, rows: pd.DataFrame, path: Path) -> Ints:
    number = {"": UNSERVED} | {site: place for place, site in enumerate(inputs.tables.site_id)}
    if sorted(rows["point_id"]) != sorted(inputs.tables.point_id):
        raise InputError(f"{path} does not list each point_id of the study once for each plan. {REMEDY}")
    if unknown := sorted(set(rows["site_id"]) - set(number)):
        raise InputError(f"{path} names the site {unknown[0]}, which the study does not have. {REMEDY}")
    server = dict(zip(rows["point_id"], rows["site_id"], strict=True))
    return np.array([number[server[point]] for point in inputs.tables.point_id])


def _flags(rows: pd.DataFrame, name: str, path: Path) -> Flags:
    if len(rows) and not pd.api.types.is_bool_dtype(rows[name]):
        raise InputError(f"{path}: the column {name} must hold True or False. {REMEDY}")
    return rows[name].to_numpy(bool)


def _stored_nights(inputs: AccessInputs, folder: Path) -> tuple[Plan, ...]:
    if inputs.problem.nights is None:
        return ()
    sites = read_stored(folder / files.NIGHT_SITES, ["night"], ["site_id", "awake"])
    points = read_stored(folder / files.NIGHT_ASSIGNMENT, ["night"], ["point_id", "site_id"])
    awake = sites[_flags(sites, "awake", folder / files.NIGHT_SITES)]
    return tuple(
        Plan(
            pd.Index(inputs.tables.site_id).isin(awake["site_id"][awake["night"] == night]),
            _servers(inputs, points[points["night"] == night], folder / files.NIGHT_ASSIGNMENT),
        )
        for night in range(1, len(inputs.problem.nights.demand) + 1)
    )


def _in_words(inputs: AccessInputs, violation: Violation) -> str:
    sites = " and ".join(inputs.tables.site_id[site] for site in violation.sites)
    points = "".join(f" (point {inputs.tables.point_id[point]})" for point in violation.points)
    night = "" if violation.night is None else f" in night {violation.night + 1}"
    return f"{'Sites' if len(violation.sites) > 1 else 'Site'} {sites} {violation.rule}{points}{night}."


def _misstated(inputs: AccessInputs, folder: Path, plan: Plan, evaluation: Evaluation) -> list[str]:
    tables = inputs.tables
    sites = read_by_id(folder / files.PLAN, "site_id", tables.site_id, LOADS)
    points = read_by_id(folder / files.ASSIGNMENT, "point_id", tables.point_id, ["sinr_db"])
    unserved = sorted(tables.point_id[point] for point in np.flatnonzero(plan.server == UNSERVED))
    findings = {
        **{f"{files.PLAN} misstates {name}.": agrees(sites[name], getattr(evaluation, name)) for name in LOADS},
        f"{files.ASSIGNMENT} misstates sinr_db.": agrees(10 ** (points["sinr_db"] / 10), evaluation.sinr),
        f"{files.UNSERVED_POINTS} does not list the unserved points.": unserved
        == sorted(read_stored(folder / files.UNSERVED_POINTS, [], ["point_id"])["point_id"]),
    }
    return [message for message, holds in findings.items() if not holds]


def _variant_faults(
    inputs: AccessInputs, results: Path, plans: Path, key: str, problem_for: Callable[[Any], AccessProblem]
) -> list[str]:
    """Check the plans of a sweep or a comparison. They build the required sites and those that serve a point."""
    faults, servers = [], read_stored(plans, [], [key, "point_id", "site_id"])
    stated = read_stored(results, ["objective"], [key])
    for name, objective in zip(stated[key], stated["objective"], strict=True):
        server = _servers(inputs, servers[servers[key] == name], plans)
        built = inputs.problem.required | np.isin(np.arange(inputs.problem.sites), server)
        evaluation = evaluate(problem_for(name), Plan(built, server))
        faults += [f"With {key} {name}: {_in_words(inputs, violation)}" for violation in evaluation.violations]
        if not agrees(objective, evaluation.objective):
            faults.append(
                f"{results.name} gives {objective} for {key} {name}, but that plan costs {evaluation.objective}."
            )
    return faults


def verify(study: AccessStudy, folder: Path) -> Verification:
    inputs = read_inputs(study)
    problem, tables = inputs.problem, inputs.tables
    sites = read_by_id(folder / files.PLAN, "site_id", tables.site_id, [], ["built"])
    points = read_stored(folder / files.ASSIGNMENT, [], ["point_id", "site_id"])
    day = Plan(_flags(sites, "built", folder / files.PLAN), _servers(inputs, points, folder / files.ASSIGNMENT))
    plan = replace(day, nights=_stored_nights(inputs, folder))
    evaluation = evaluate(problem, plan)

    violations = [_in_words(inputs, violation) for violation in evaluation.violations]
    violations = violations or beaten_bound(folder, evaluation.objective, "least")
    violations += _misstated(inputs, folder, plan, evaluation)
    signal = "SNR" if study.model.interference == "none" else "true SINR"
    checked = [
        f"the {signal} of {(plan.server != UNSERVED).sum()} links, from the path losses",
        f"the worst-case load of {plan.built.sum()} sites",
        "required sites and conflicts",
        *([f"sleeping sites, servers and loads in {len(plan.nights)} nights"] if plan.nights else []),
    ]
    if study.sweep.gammas and (folder / files.SWEEP).exists():
        violations += _variant_faults(
            inputs, folder / files.SWEEP, folder / files.SWEEP_PLANS, "gamma", problem.with_gamma
        )
        checked.append("every plan of the sweep")
    if study.compare.treatments and (folder / files.COMPARISON).exists():
        paths = folder / files.COMPARISON, folder / files.COMPARISON_PLANS
        violations += _variant_faults(
            inputs, *paths, "treatment", lambda name: under_treatment(study, tables, problem, name)
        )
        checked.append("every plan of the comparison")
    return Verification(evaluation.objective, checked, violations)
