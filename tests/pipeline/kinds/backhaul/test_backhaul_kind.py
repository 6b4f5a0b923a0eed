import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from flows.cli import invoke
from models.backhaul.fading import Joint, Weather, sample_states
from models.backhaul.formulation import DesignModel
from models.backhaul.multistage.extensive import extensive_form
from models.backhaul.problem import Goal
from models.backhaul.solve import solve_design
from pipeline.exports.tables import read_csv, write_csv
from pipeline.kinds.backhaul import steps
from pipeline.kinds.backhaul.inputs import describe, read_inputs
from pipeline.multistage.backhaul.inputs import describe_backhaul
from pipeline.multistage.backhaul.settings import BackhaulSection
from pipeline.runs.record import open_run
from pipeline.study.load import load_study, study_from_mapping
from scenarios.errors import InputError
from tests.models.backhaul.tiny import triangle
from tests.pipeline.kinds.finished import AMPLE_SECONDS, AMPLE_TIME, declared_summary
from tests.pipeline.multistage.backhaul.made_up import problem_of, random_rollout

ROOT = Path(__file__).parents[4]
EXAMPLES = ROOT / "examples/backhaul"
LINE = {"links": "from,to,length (km)\n01,=B,20\n=B,C,10\n", "demands": "from;to;traffic\n01;C;60,5\nC;=B;20\n"}


def run(study, out, *flags):
    assert invoke(["run", str(study), "--out", str(out), "--direct", *AMPLE_TIME, *flags]) == 0
    assert invoke(["verify", str(out)]) == 0
    return declared_summary(out)


def write_study(folder, keys="", **tables):
    """Three nodes in a line, unless `tables` replace some files."""
    lines = ['kind = "backhaul"', "[network]"]
    for name, text in (LINE | tables).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        lines += [] if name == "catalogue" else [f'{name}.file = "{name}.csv"']
    lines += [keys, '[radio]\ncatalogue.file = "catalogue.csv"' if "catalogue" in tables else ""]
    (folder / "study.toml").write_text("\n".join(lines))
    return folder / "study.toml"


def blocks(language, page):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize(("name", "cost"), [("polska", 644), ("atlanta", 749)])
def test_the_thesis_costs_are_proved(shared, tmp_path, name, cost):
    summary = run(shared / f"studies/{name}.toml", tmp_path / "run")
    assert (summary["status"], summary["objective"], summary["bound"]) == (
        "optimal",
        cost,
        pytest.approx(cost, rel=1e-4),
    )


@pytest.mark.parametrize(("name", "scale"), [("polska", 0.2252), ("atlanta", 0.0170), ("france", 0.0372)])
def test_the_largest_demands_are_those_of_table_7_4(shared, name, scale):
    keys = {
        "network": {"file": f"{name}.txt", "longest_link_km": 30},
        "model": {"objective": "demand", "reliability": 0},
    }
    inputs = read_inputs(study_from_mapping({"kind": "backhaul"} | keys, shared / "data/sndlib"))
    assert solve_design(inputs.problem, inputs.goal).objective == pytest.approx(scale, abs=1e-4)


def test_a_monthly_matrix_replaces_the_demands(shared):
    keys = {"file": "germany50.txt", "demand_file": "germany50-monthly/demandMatrix-germany50-DFN-1month-200401.txt"}
    inputs = read_inputs(study_from_mapping({"kind": "backhaul", "network": keys}, shared / "data/sndlib"))
    konstanz, greifswald = map(inputs.network.node_id.index, ("Konstanz", "Greifswald"))
    assert inputs.problem.demand_mbps[konstanz, greifswald] == 0.000004
    assert "longest_link_km" in inputs.warnings[0]


def test_a_line_is_licensed_as_by_hand(tmp_path):
    summary = run(write_study(tmp_path), tmp_path / "run")
    links = read_csv(tmp_path / "run/links.csv")
    assert links[["source_id", "target_id", "bandwidth_mhz", "modulation"]].to_numpy().tolist() == [
        ["01", "=B", 14, "64-QAM coded"],
        ["=B", "01", 0, ""],
        ["=B", "C", 14, "64-QAM coded"],
        ["C", "=B", 7, "16-QAM coded"],
    ]
    assert summary["objective"] == 35
    assert summary["reliability"] == pytest.approx(links["availability"].prod())


@pytest.mark.parametrize("method", ["cutset", "plain"])
@pytest.mark.parametrize("formulation", ["independent", "big-m", "no-good"])
def test_idle_nodes_and_links_that_never_fade_do_no_harm(tmp_path, method, formulation):
    tables = {
        "nodes": "node_id\n01\n=B\nC\nAlone\nUpstream\n",
        "links": "source,target,one_way\n01,=B,no\n=B,C,no\nUpstream,C,yes\n",
        "probabilities": "modulation,availability\n16-QAM,1\n",
    }
    keys = f"[model]\nobjective = 'reliability'\nbudget = 63\nformulation = '{formulation}'"
    summary = run(write_study(tmp_path, keys, **tables), tmp_path / "run", "--method", method)
    assert (summary["status"], summary["reliability"], summary["cost"]) == ("optimal", 1, 63)


@pytest.mark.parametrize(
    ("name", "objective"), [("weather", None), ("growth", pytest.approx(448 / 330, rel=1e-5)), ("own-radios", 6900)]
)
def test_the_examples_run(tmp_path, name, objective):
    summary = run(EXAMPLES / f"{name}.toml", tmp_path / "run", "--gap", "0")
    assert summary["status"] == "optimal"
    assert objective is None or summary["objective"] == objective
    # The interval alone would miss for one in forty of the designs that tie.
    low, high = summary["simulation"]["low"], summary["simulation"]["high"]
    assert high + (high - low) >= summary["reliability_if_independent"]


def test_the_frontier_rises_and_is_verified(tmp_path, capsys):
    out = tmp_path / "run"
    run(EXAMPLES / "frontier.toml", out, "--gap", "0.1", "--set", "frontier.first=126", "--set", "frontier.step=56")
    frontier = read_csv(out / "frontier.csv")
    assert frontier["status"].tolist() == ["infeasible", "optimal", "optimal"]
    assert frontier["reliability"][1] < frontier["reliability"][2] <= frontier["reliability_bound"][2] + 1e-12
    write_csv(frontier.assign(log_reliability=frontier["log_reliability"] / 2), out / "frontier.csv")
    assert invoke(["verify", str(out)]) != 0
    assert "does not fit the design" in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("table", "column", "value", "complaint"),
    [
        ("links", "bandwidth_mhz", 7.0, "01 to =B carries more than"),
        ("links", "availability", 1.0, "misstates"),
        ("links", "bandwidth_mhz", 9.0, "no bandwidth_mhz"),
        ("flows", "flow_mbps", 1.0, "do not deliver"),
    ],
)
def test_verify_notices_an_edited_table(tmp_path, capsys, table, column, value, complaint):
    run(write_study(tmp_path), tmp_path / "run")
    path = tmp_path / f"run/{table}.csv"
    write_csv(read_csv(path).assign(**{column: value}), path)
    assert invoke(["verify", str(tmp_path / "run")]) != 0
    assert complaint in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("demand_scale = 4", "242 Mbit/s must"),
        ("[model]\nreliability = 0.9999999", "is attainable"),
        ("[model]\nbudget = 34", "costs 35"),
        ("[model]\nbudget = 0\nobjective = 'demand'", "connects all demands"),
        ("[model]\nlink_reliability = 1", "Lowering link_reliability"),
        ("longest_link_km = 900", "No mode is usable"),
    ],
)
def test_an_infeasible_study_is_explained(tmp_path, capsys, monkeypatch, keys, message):
    monkeypatch.setattr(steps, "SECONDS_TO_EXPLAIN", AMPLE_SECONDS)
    assert (
        invoke(["run", str(write_study(tmp_path, keys)), "--out", str(tmp_path / "run"), "--direct", *AMPLE_TIME]) == 3
    )
    assert message in " ".join("".join(capsys.readouterr()).split())


def test_a_design_fitted_to_too_few_samples_is_flagged(tmp_path):
    keys = "longest_link_km = 50\n[model]\nreliability = 0.9999\n[fading]\ncorrelation = 0.5\nsamples = 10"
    run(write_study(tmp_path, keys), tmp_path / "run")
    assert "on fresh ones" in " ".join(open_run(tmp_path / "run").summary["warnings"])


def test_own_probabilities_override_from_general_to_particular(tmp_path):
    table = "link,from,modulation,probability\n,,16-QAM,0.1\n,,256 qam,0.85\n=B-C,C,256-QAM,0.5\n"
    availability = read_inputs(load_study(write_study(tmp_path, probabilities=table))).problem.availability
    assert availability[0] == pytest.approx(np.tile([0, 0.95, 0, 0, 0, 0.85], 3))
    assert availability[3] == pytest.approx(np.tile([0, 0.6, 0, 0, 0, 0.5], 3))


def test_positions_give_lengths(tmp_path):
    links = "source,target,one_way\n01,=B,no\n=B,C,yes\n"
    for nodes, lengths in (
        ("id,x,y\n01,0,0\n=B,3000,4000\nC,3000,6000\n", [5, 2]),
        ("id,lon,lat\n01,10,0\n=B,10.1,0\nC,10.3,0\n", [11.132, 22.264]),
    ):
        inputs = read_inputs(load_study(write_study(tmp_path, nodes=nodes, links=links)))
        assert inputs.network.length_km == pytest.approx(lengths, abs=1e-3)
        assert inputs.problem.arc_count == 3


CATALOGUE = "bandwidth_mhz,modulation,capacity_mbps,snr_db,cost\n7,a,10,5,1\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"demands": "source,target,demand\n01,c,5\n"}, "row 2: there is no node 'c'. Did you mean 'C'"),
        ({"demands": "source,target,demand\nC,C,5\n"}, "no demand between two nodes"),
        ({"links": "source,target\n01,=B\n=B,C\n"}, "the length of 01-=B, =B-C is unknown"),
        ({"links": LINE["links"] + "C,C,1\n"}, "to itself"),
        ({"links": LINE["links"] + "=B,C,1\n"}, "link_id of its own"),
        ({"probabilities": "modulation,availability\n16-QAM,0.5\n64-QAM,0.9\n"}, "less available than a faster"),
        ({"probabilities": "modulation,probability\n16-QAM,0.99\n64-QAM,0.9\n"}, "sum to more than 1"),
        ({"probabilities": "modulation,availability\n16-QAM,0.5\n16-QAM,0.6\n"}, "row 3: an earlier row"),
        ({"probabilities": "link_id,modulation,availability\nX,16-QAM,0.5\n"}, "no link 'X'"),
        ({"probabilities": "modulation,availability\nQPSK,0.5\n"}, "the catalogue has no 'QPSK'"),
        ({"catalogue": CATALOGUE + "7,b,20,9,2\n"}, "the same cost"),
        ({"catalogue": CATALOGUE + "7,a,20,9,1\n"}, "listed twice"),
    ],
)
def test_bad_input_is_named(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        describe(load_study(write_study(tmp_path, **tables)))


def test_a_misspelt_catalogue_column_is_pointed_out(tmp_path):
    study = load_study(write_study(tmp_path, catalogue=CATALOGUE.replace("cost", "costs")))
    assert any(line.startswith("Warning") and "'costs'" in line for line in describe(study))


def test_pixels_need_a_scale(tmp_path):
    text = (
        "NODES (\nA ( 0 0 )\nB ( 300 400 )\n)\nLINKS (\nL ( A B ) 0 0 0 0 ( )\n)\nDEMANDS (\nD ( A B ) 1 9 UNLIMITED\n)"
    )
    (tmp_path / "net.txt").write_text(text)
    study = {"kind": "backhaul", "network": {"file": "net.txt"}}
    with pytest.raises(InputError, match="Set longest_link_km"):
        describe(study_from_mapping(study, tmp_path))
    study["network"]["longest_link_km"] = 5
    assert read_inputs(study_from_mapping(study, tmp_path)).network.xy_km.tolist() == [[0, 0], [3, -4]]


def test_the_guides_examples_work(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples/backhaul")
    monkeypatch.chdir(tmp_path)
    for line in blocks("sh", "guides/backhaul.md")[0].splitlines():
        command = shlex.split(line)[1:]
        assert invoke(command + ["--direct"] * (command[0] == "run")) == 0
    network, *sections = map(tomllib.loads, blocks("toml", "guides/backhaul.md"))
    for section in sections:
        assert "7 nodes and 9 links" in " ".join(describe(study_from_mapping(network | section, EXAMPLES)))
    for block in blocks("toml", "guides/rollout-backhaul.md"):
        assert "hub" in describe_backhaul(BackhaulSection(**tomllib.loads(block)["backhaul"]), ["S01", "S02"])[0]


def test_the_mathematics_page_names_every_constraint():
    from pyomo.environ import Constraint

    page = (ROOT / "docs/mathematics/backhaul.md").read_text(encoding="utf-8")
    joint = Joint("big-m", sample_states(triangle(0), Weather(), 50, 0))
    single = DesignModel(triangle(0), Goal(reliability=0.9, budget=99), joint).pyomo
    multistage = extensive_form(problem_of(BackhaulSection(), random_rollout(0)))
    for model in (single, multistage):
        assert all(f"`{constraint.name}`" in page for constraint in model.component_objects(Constraint))
