"""Hashes of files, of values and of the code itself."""

import hashlib
import json
import platform
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from pipeline.runs.home import PACKAGE_ROOT, PACKAGES

LIBRARIES = (
    "foresite", "numpy", "scipy", "numba", "pandas", "pyomo", "highspy", "pyscipopt", "mpi-sppy", "mpi4py", "mpich",
    "prefect", "pyproj", "rasterio", "shapely", "pyogrio",
)  # fmt: skip
SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tif": (".tfw", ".prj", ".tif.aux.xml"),
    ".tiff": (".tfw", ".prj", ".tiff.aux.xml"),
    ".asc": (".prj",),
    ".bil": (".hdr", ".prj"),
}
"""Files that GDAL reads beside the one it is given."""


def files_behind(path: Path) -> list[Path]:
    """Return the files that reading this path may touch: all of a folder, or a file with its sidecars."""
    if path.is_dir():
        return sorted(_files_under(path))
    suffixes = [case for suffix in SIDECARS.get(path.suffix.lower(), ()) for case in (suffix, suffix.upper())]
    return [file for file in (path, *(path.with_name(path.stem + suffix) for suffix in suffixes)) if file.is_file()]


def _files_under(folder: Path) -> Iterator[Path]:
    """An input folder may also hold runs, which must not make it look changed."""
    for entry in folder.glob("[!.]*"):
        if entry.is_file():
            yield entry
        elif not entry.is_symlink() and not (entry / "run.json").exists():
            yield from _files_under(entry)


def content_hash(path: Path) -> str:
    """Return a lone file's SHA-256, or one over the names and hashes of all the files behind a path."""
    files = files_behind(path)
    if files == [path]:
        return _file_hash(path)
    base = path if path.is_dir() else path.parent
    return text_hash([(file.relative_to(base).as_posix(), _file_hash(file)) for file in files])


def text_hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


@cache
def code_version() -> str:
    """Hash our source and the libraries' versions, so that an edited checkout counts as a new version too."""
    sources = sorted(file for package in PACKAGES for file in (PACKAGE_ROOT / package).rglob("*.py"))
    return text_hash([library_versions(), [_file_hash(file) for file in sources]])


def _file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
