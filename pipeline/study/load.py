"""Loading a study file into the frozen settings of its kind."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from pipeline.study.keys import dotted, explain, nearest, paths_in
from pipeline.study.kinds import find_kind, kind_names
from pipeline.study.limits import MAX_NESTING
from pipeline.study.schema import Study
from pipeline.study.text import read_text
from scenarios.errors import InputError

MAX_STUDY_BYTES = 1_000_000
AnyStudy = TypeVar("AnyStudy", bound=Study)
StudySource = str | PathLike[str] | Mapping[str, Any] | Study
"""A TOML file, a dictionary of its shape, or a study that is already loaded."""
Overrides = Mapping[str, Any]
"""Values by dotted key, such as `{"solve.gap": 0.01}`."""


def load_study(path: StudySource, overrides: Overrides | None = None) -> Study:
    """Read a study, or raise one `InputError` with all its problems."""
    if isinstance(path, Study):
        return with_overrides(path, overrides or {})
    data, folder, name = read_source(path)
    return study_from_mapping(data, folder, overrides, source=name)


def read_source(source: StudySource) -> tuple[dict[str, Any], Path, str]:
    """Return a study's tables, the folder that its paths start from, and what messages call it."""
    if isinstance(source, Study | Mapping):
        return given_keys(source) if isinstance(source, Study) else dict(source), Path.cwd(), "the study"
    if not isinstance(source, str | PathLike):
        raise InputError(f"A study is a file's path, a dictionary or a loaded study, not {type(source).__name__}.")
    path = Path(source).expanduser()
    return read_toml(path), path.absolute().parent, str(path)


def study_from_mapping(
    data: Mapping[str, Any],
    folder: Path | str = ".",
    overrides: Overrides | None = None,
    *,
    schema: type[Study] | None = None,
    source: str = "the study",
    check_files: bool = True,
) -> Study:
    """Validate a study's tables, with paths relative to `folder`. The schema is that of its `kind` unless given."""
    overrides = overrides or {}
    merged = _overridden(data, overrides)
    schema = schema or _schema_of(merged.get("kind"), source)
    missing: list[Path] = []
    problems: dict[str, list[str]] = {}
    try:
        study = schema.model_validate(merged, context={"folder": folder, "missing": missing})
    except ValidationError as failure:
        for error in failure.errors():
            key, advice = explain(schema, error)
            problems.setdefault(key, []).append(advice)
        absent = dict.fromkeys(missing, "")
    else:
        absent = {path: dotted(place) for place, path in paths_in(study) if path in missing}

    lines = []
    for key, advice_list in problems.items():
        origin = "the command line" if any(f"{name}.".startswith(f"{key}.") for name in overrides if key) else source
        if key in merged and isinstance(data.get(key), Mapping):
            origin = source
        lines += [_line(origin, key, advice) for advice in _without_repeats(advice_list)]
    if check_files:
        lines += [_line(source, key, _no_such_file(path)) for path, key in absent.items()]
    if lines:
        raise InputError(*lines)
    return study


def with_overrides(study: AnyStudy, overrides: Overrides) -> AnyStudy:
    """Return a validated copy of a study with some keys changed."""
    changed = study_from_mapping(given_keys(study), ".", overrides, schema=type(study))
    assert isinstance(changed, type(study))
    return changed


def given_keys(study: Study) -> dict[str, Any]:
    """Return the tables that would load as this study again: only what was set, with absolute paths."""
    return {"kind": study.kind} | study.model_dump(mode="json", by_alias=True, exclude_unset=True)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `section.key=value` texts. A value is TOML, and plain text if it is not."""
    overrides, problems = {}, []
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not all(key.split(".")):
            problems.append(f"--set {assignment}: write it as section.key=value, such as solve.gap=0.01.")
            continue
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = text
    if problems:
        raise InputError(*problems)
    return overrides


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any encoding, within the limits on size and nesting."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the study's .toml file.")
    if path.is_file() and path.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(f"{path} is over {MAX_STUDY_BYTES:,} bytes, too large for a study. Name the .toml file.")
    text = read_text(path)
    too_deep = InputError(f"{path} nests tables or lists more than {MAX_NESTING} deep. Flatten it.")
    # The parser takes quadratic memory for a key with thousands of dots.
    if any(line.partition("=")[0].count(".") > MAX_NESTING for line in re.findall(r"(?m)^[^#,\n]*[=\]]", text)):
        raise too_deep
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from None
    level: list[Any] = [data]
    for _ in range(MAX_NESTING + 1):
        containers = [value for value in level if isinstance(value, dict | list)]
        level = [item for value in containers for item in (value.values() if isinstance(value, dict) else value)]
    if level:
        raise too_deep
    return data


def _syntax_remedy(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    if "twice" in message or "overwrite" in message:
        return "Give each table and key only once."
    if "\\" in line:
        return "Write a Windows path with forward slashes, or in 'single quotes'."
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return 'Replace the typographic quotes by straight ones (").'
    if re.search(r"=\s*-?\d+,\d+", line):
        return "Write numbers with a decimal point."
    return 'Write each line as key = value, with text in "quotes", and true or false in lower case.'


def _schema_of(kind: Any, source: str) -> type[Study]:
    names = kind_names()
    if kind in names:
        return find_kind(kind).study
    choices = f"The kinds are {', '.join(names)}."
    if kind is None:
        raise InputError(f'{source}: kind is missing. Begin the file with a line such as kind = "rollout". {choices}')
    match = nearest(str(kind), names)
    raise InputError(f"{source}: kind {kind!r} is not known. " + (f'Did you mean "{match}"?' if match else choices))


def _overridden(data: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    merged = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        *tables, name = key.split(".")
        if len(tables) > MAX_NESTING:
            raise InputError(f"the command line: a key is nested more than {MAX_NESTING} deep. Shorten it.")
        table = merged
        for part in tables:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"the command line: {key} cannot be set, because {part} is not a table.")
        table[name] = value
    return merged


def _without_repeats(advice: list[str]) -> list[str]:
    """A value that fits no branch of a union has one error a branch. Those about its type say the least."""
    telling = [text for text in advice if not text.startswith(("should be a valid", "should be a table"))]
    return list(dict.fromkeys(telling or advice[:1]))


def _line(source: str, key: str, advice: str) -> str:
    joint = " " if advice.startswith(("is ", "should ")) else ": "
    return f"{source}: {key}{joint}{advice}" if key else f"{source}: {advice}"


def _no_such_file(path: Path) -> str:
    try:
        match = nearest(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        match = None
    remedy = f"Did you mean {match}?" if match else "Correct the path; in a study it is relative to the study file."
    return f"{path} does not exist. {remedy}"
