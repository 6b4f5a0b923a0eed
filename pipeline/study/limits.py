"""Limits on input, far above real use. Each is checked before the memory that it guards is taken."""

import stat
import zipfile
from difflib import get_close_matches
from pathlib import Path

from scenarios.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
"""Text, workbooks, Parquet and vector files; also what a zipped file may unpack to."""
MAX_RASTER_BYTES = 64 * 2**30
"""Rasters are read by window, so they may be far larger."""
MAX_ROWS = 10_000_000
MAX_TABLE_CELLS = 60_000_000
MAX_SITES = 50_000
MAX_POINTS = 1_000_000
MAX_PAIRS = 100_000_000
"""Sites times points of a path-loss matrix."""
MAX_PIXELS = 40_000_000
"""Pixels in the rectangle round the planning area, and cells read from a raster."""
MAX_NODES = 10_000
"""Of a backhaul network."""
MAX_NESTING = 64


def check_count(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count past its limit. `what` names the place and the things counted."""
    if not count <= limit:
        raise InputError(f"{what}: {count:,.0f} is past the limit of {limit:,}. {remedy}")


def check_file(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse a file that is missing, unreadable, empty or too large."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file. Name the file itself.")
        path.open("rb").close()
    except FileNotFoundError:
        names = {other.name.lower(): other.name for other in path.parent.glob("*")}
        near = get_close_matches(path.name.lower(), names, 1, 0.8)
        remedy = f"Did you mean {names[near[0]]}?" if near else "A path is relative to the file that names it."
        raise InputError(f"{path} does not exist. {remedy}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be opened ({error}). Check its name and permissions.") from error
    if status.st_size == 0:
        raise InputError(f"{path} is empty. Export or copy it again.")
    check_count(status.st_size, limit, f"{path}, size in bytes", "Cut the file down to the planning area.")


def check_archive(path: Path) -> list[str]:
    """Refuse a zipped file that would unpack past the limit, and return its members' names."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Save or copy it again.") from error
    unpacked = sum(member.file_size for member in members)
    check_count(unpacked, MAX_FILE_BYTES, f"{path}, unpacked size in bytes", "Cut it down to the planning area.")
    return [member.filename for member in members]
