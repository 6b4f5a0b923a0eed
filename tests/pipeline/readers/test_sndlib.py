import contextlib
from xml.sax.saxutils import escape, quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.readers import sndlib
from pipeline.readers.sndlib import Demand, Link, Node, SndlibNetwork, parse_sndlib, read_sndlib
from scenarios.errors import InputError

NETWORK = SndlibNetwork(
    (Node("Köln", (6.96, 50.94)), Node("007", (-7.5, 51.0)), Node("A&B#2", None)),
    (Link("L1", "Köln", "007"), Link("L2", "007", "A&B#2")),
    (Demand("D1", "Köln", "A&B#2", 12.5), Demand("D2", "007", "Köln", 1e-06)),
    geographic=True,
)


def native(network, unit="MBITPERSEC"):
    lines = [
        "?SNDlib native format; type: network; version: 1.0",
        "META (",
        f"  unit = {unit}",
        "  origin = us :)",
        ")",
    ]
    lines += ["# <node_id> [(<longitude>, <latitude>)]", "NODES ("]
    lines += [f"  {id} ( {at[0]} {at[1]} )" if at else f"  {id}" for id, at in network.nodes]
    lines += [")", "", "LINKS ("]
    lines += [
        f"  {id} ( {source} {target} ) 0.00 0.00 0.00 1.00 ( 155.00 1.00 )" for id, source, target in network.links
    ]
    lines += [")", "DEMANDS ("]
    lines += [f"  {id} ( {source} {target} ) 1 {value} UNLIMITED" for id, source, target, value in network.demands]
    return "\n".join([*lines, ")", "ADMISSIBLE_PATHS (", "  D1 (", "    P_0 ( L1 L2 )", "  )", ")", ""])


def xml(network, coordinates="geographical"):
    def ends(item):
        return f"id={quoteattr(item.id)}><source>{escape(item.source)}</source><target>{escape(item.target)}</target>"

    def position(at):
        return f"<coordinates><x>{at[0]}</x><y>{at[1]}</y></coordinates>" if at else ""

    return "\n".join(
        [
            '<?xml version="1.0" encoding="ISO-8859-1"?>',
            '<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>',
            f'<nodes coordinatesType="{coordinates}">',
            *(f"<node id={quoteattr(id)}>{position(at)}</node>" for id, at in network.nodes),
            "</nodes><links>",
            *(f"<link {ends(link)}<setupCost>1.0</setupCost></link>" for link in network.links),
            "</links></networkStructure><demands>",
            *(f"<demand {ends(each)}<demandValue> {each.value} </demandValue></demand>" for each in network.demands),
            "</demands></network>",
        ]
    )


@pytest.mark.parametrize("write", [native, xml])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, write, encoding, newline):
    path = tmp_path / "network.dat"
    path.write_bytes(("\n" + write(NETWORK)).replace("\n", newline).encode(encoding))
    assert read_sndlib(path) == NETWORK


def test_the_declared_code_page_beats_a_guess(tmp_path):
    path = tmp_path / "network.xml"
    path.write_bytes(xml(NETWORK).replace("8859-1", "8859-2").replace("Köln", "Beč").encode("iso8859-2"))
    assert read_sndlib(path).nodes[0].id == "Beč"


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(" ( ", "(").replace(" )", ")"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("NODES (", "nodes\n("),
        lambda text: text.replace("UNLIMITED", "3 # (measured"),
        lambda text: text.replace("6.96 ", "6.96, "),
        lambda text: text.replace("UNLIMITED\n)", "UNLIMITED )"),
        lambda text: text.partition("\n")[2].rstrip(),
        lambda text: text.replace("META (\n  unit = MBITPERSEC\n  origin = us :)\n)", "META ( unit = MBITPERSEC )"),
    ],
)
def test_layout_does_not_matter(edit):
    assert parse_sndlib(edit(native(NETWORK))) == NETWORK


def test_units_and_pixels_are_understood():
    assert parse_sndlib(native(NETWORK, "GBITPERSEC")).demands[0].value == 12_500
    in_kilobits = xml(NETWORK).replace("<networkStructure>", "<meta><unit>KBITPERSEC</unit></meta><networkStructure>")
    assert parse_sndlib(in_kilobits).demands[0].value == 0.0125
    assert not parse_sndlib(xml(NETWORK, "pixel")).geographic
    assert not parse_sndlib(native(NETWORK).replace("50.94", "250")).geographic


@pytest.mark.parametrize(
    ("write", "old", "new", "message"),
    [
        (native, "12.5", "12,5", "line 18: the demand value is '12,5'"),
        (native, "12.5", "nan", "the demand value is 'nan'"),
        (native, "12.5", "-1", "between 0 and"),
        (native, "1 12.5", "12.5", "a demand is written as"),
        (native, "L1 ( Köln", "L1 ( Koln", "Did you mean 'Köln'"),
        (native, "L1 ( Köln", "L1 ( 007", "to itself"),
        (native, "  007 (", "  Köln (", "listed 2 times"),
        (native, "MBITPERSEC", "ERLANG", "unit 'ERLANG'"),
        (native, "type: network", "type: solution", "Name the network file"),
        (native, ")\n\nLINKS", "\nLINKS", "left open"),
        (native, "  )\n)", "", "never closed"),
        (xml, "<y>51.0</y>", "", "node '007': it has no y"),
        (xml, " 12.5 ", "1e999", "the demand value"),
        (xml, "</network>", "", "not well-formed"),
        (xml, "network xmlns", "solution xmlns", "not 'network'"),
    ],
)
def test_a_fault_is_named(write, old, new, message):
    assert old in write(NETWORK)
    with pytest.raises(InputError, match=message):
        parse_sndlib(write(NETWORK).replace(old, new), "net")


def test_entities_are_not_expanded(tmp_path):
    (tmp_path / "other.txt").write_text("Bonn")
    for definition in ('"Bonn"', f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"'):
        text = xml(NETWORK).replace("<network ", f"<!DOCTYPE network [<!ENTITY city {definition}>]><network ")
        with pytest.raises(InputError, match="entities, which are not expanded"):
            parse_sndlib(text.replace("<source>Köln", "<source>&city;"))


def test_limits_are_kept(tmp_path, monkeypatch):
    for deep in ("<network>" + "<a>" * 100_000, "ADMISSIBLE_PATHS " + "( " * 100_000):
        with pytest.raises(InputError, match="past the limit of 64"):
            parse_sndlib(deep)
    (tmp_path / "network.txt").write_text(native(NETWORK))
    for limit in ("MAX_NODES", "MAX_LINKS", "MAX_DEMANDS", "MAX_SNDLIB_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="past the limit of 1"):
            patch.setattr(sndlib, limit, 1)
            read_sndlib(tmp_path / "network.txt")


@st.composite
def networks(draw):
    name = st.text(st.characters(categories=["L", "N"], include_characters="_-.&<'\"="), min_size=1, max_size=6)
    ids = draw(st.lists(name, min_size=2, max_size=5, unique=True))
    pairs = st.lists(st.permutations(ids).map(lambda order: order[:2]), max_size=5)
    nodes = tuple(Node(id, (draw(st.floats(-180, 180)), draw(st.floats(-90, 90)))) for id in ids)
    links = tuple(Link(f"L{index}", *ends) for index, ends in enumerate(draw(pairs)))
    demands = tuple(Demand(draw(name), *ends, draw(st.floats(0, 1e9))) for ends in draw(pairs))
    return SndlibNetwork(nodes, links, demands, geographic=True)


@given(networks())
def test_both_formats_give_back_what_was_written(network):
    assert parse_sndlib(native(network)) == parse_sndlib(xml(network)) == network


PIECES = st.text(max_size=8) | st.sampled_from(
    [
        "(",
        ")",
        "\n",
        "#",
        "?",
        "=",
        "NODES (",
        "META (",
        "<node>",
        "</node>",
        "<nodes>",
        "<link>",
        "&",
        "\ud800",
        "1e999",
    ]
)


@st.composite
def damaged_files(draw):
    text = draw(st.sampled_from([native(NETWORK), xml(NETWORK)]))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(PIECES) + text[start + draw(st.sampled_from([0, 1, 3, 30, 1000])) :]
    return text


@settings(max_examples=400)
@given(damaged_files() | st.lists(PIECES).map(" ".join))
def test_any_text_gives_a_sound_network_or_our_error(text):
    try:
        network = parse_sndlib(text, "net")
    except InputError as error:
        assert all(problem.startswith("net") for problem in error.problems)
        return
    ids = [node.id for node in network.nodes]
    assert len(set(ids)) == len(ids) > 0
    assert all({each.source, each.target} <= set(ids) for each in network.links + network.demands)
    assert all(0 <= demand.value < float("inf") for demand in network.demands)


@given(st.binary(max_size=60), st.sampled_from([b"", b"<?xml version='1.0' encoding='windows-9'?>", b"NODES (\n"]))
def test_any_bytes_give_a_network_or_our_error(tmp_path_factory, data, start):
    path = tmp_path_factory.getbasetemp() / "bytes.sndlib"
    path.write_bytes(start + data)
    with contextlib.suppress(InputError):
        assert read_sndlib(path).nodes


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("polska", (12, 18, 66)), ("atlanta", (15, 22, 210)), ("france", (25, 45, 300)), ("germany50", (50, 88, 662))],
)
def test_published_native_and_xml_files_are_the_same_network(shared, name, sizes):
    network = read_sndlib(shared / f"data/sndlib/{name}.txt")
    assert network == read_sndlib(shared / f"data/sndlib/{name}.xml")
    assert (len(network.nodes), len(network.links), len(network.demands)) == sizes
    assert network.geographic == (name in ("polska", "germany50"))
