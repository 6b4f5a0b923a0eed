import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline.study.load import load_study, parse_assignments, with_overrides
from scenarios.errors import InputError


def problems_of(study, text, overrides=None):
    study.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_study(study, overrides)
    return refusal.value.problems


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_study_is_read_however_it_was_saved(study, encoding, newline):
    text = study.read_text() + '[model]\nnote = "Köln Süd"\n'
    study.write_text(text, encoding=encoding, newline=newline)
    loaded = load_study(study)
    assert (loaded.model.note, loaded.items.file) == ("Köln Süd", study.with_name("items.csv"))


def test_a_windows_path_is_found(study):
    study.write_text("kind = 'knapsack'\nitems.file = '..\\Kraków study\\items.csv'", encoding="utf-8")
    assert load_study(study).items.file == study.with_name("items.csv")


def test_all_problems_come_together_with_their_remedies(study):
    text = """kind = "knapsack"
        gap = 0.1
        [items]
        file = "Items.csv"
        [model]
        capacty = 3
        price = "1,5"
        [solve]
        time_limit = -1
        method = "magic"
        [modle]"""
    problems = problems_of(study, text)
    assert len(problems) == 7 and all(line.startswith(str(study)) for line in problems)
    for words in (
        "gap is not a key here. Did you mean solve.gap?",
        "Items.csv does not exist. Did you mean items.csv?",
        "model.capacty is not a known key. Did you mean capacity?",
        "model.price should be a valid number",
        "solve.time_limit should be greater than 0, not -1",
        "solve.method should be 'sort', not 'magic'",
        "Did you mean model?",
    ):
        assert any(words in line for line in problems), words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[items]", "kind is missing"),
        ('kind = "Knapsak"', 'Did you mean "knapsack"?'),
        ("kind = [1]", "The kinds are"),
        ('kind = "knapsack"', "Add the table [items] with file"),
        ('kind = "knapsack"\nitems = "items.csv"', "items should be a table"),
        ('kind = "knapsack"\nitems.file = ""', "items.file is empty"),
        ('kind = "knapsack"\nitems.file = "items.csv"\nmodel.capacity = true', "model.capacity should be a number"),
        ('kind = "knapsack"\nitems.file = "C:\\Users\\me.csv"', "forward slashes"),
        ("kind = “knapsack”", "typographic quotes"),
        ("a = 1\nb = 0,5", "decimal point"),
        ("[a]\n[a]", "only once"),
        ("a = " + "[" * 5000 + "]" * 5000, "deep"),
        ("a = " + "[" * 100 + "]" * 100, "deep"),
        ("a." * 100_000 + "a = 1", "deep"),
        ("#" * 2_000_000, "too large"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_study_is_explained(study, text, words):
    assert words in problems_of(study, text)[0]


def test_flags_override_the_file_and_are_blamed_for_their_own_mistakes(study):
    text = study.read_text() + "[solve]\ngap = 0.5\nseed = 4\n"
    study.write_text(text)
    loaded = load_study(study, parse_assignments(["solve.gap=0.25", "model.note = a=b c", "model.price=[1, 2]"]))
    assert (loaded.solve.gap, loaded.solve.seed, loaded.model.note, loaded.model.price) == (0.25, 4, "a=b c", (1, 2))
    assert with_overrides(loaded, {"solve.seed": 5}).solve == loaded.solve.model_copy(update={"seed": 5})
    assert problems_of(study, text, {"solve.ranks": 0})[0].startswith("the command line: solve.ranks should be")
    with pytest.raises(InputError, match=r"section\.key=value"):
        parse_assignments(["solve.gap"])


KEYS = st.sampled_from(["kind", "items", "items.file", "model", "model.price", "model.capacity", "solve.gap", "x.y"])
VALUES = st.recursive(
    st.text(max_size=5) | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow], max_examples=150)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_value_gives_a_study_or_our_own_error(study, overrides):
    try:
        assert load_study(study, overrides).kind == "knapsack"
    except InputError as error:
        assert error.problems
