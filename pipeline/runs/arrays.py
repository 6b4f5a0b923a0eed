"""Plain arrays in `.npz` files, without pickles."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from pipeline.exports.files import whole_file
from pipeline.study.limits import check_count, check_file
from scenarios.errors import InputError

MAX_INSTANCE_BYTES = 16 * 2**30


Arrays = dict[str, np.ndarray]


def save_arrays(arrays: Arrays, path: Path, compress: bool = True) -> None:
    """Write an `.npz`. NumPy's own level of compression takes several times as long, for little gain."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with whole_file(path) as temporary, zipfile.ZipFile(temporary, "w", method, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)


def load_arrays(path: Path, names: tuple[str, ...] | None = None) -> Arrays:
    """Read the named arrays, or all, as far as the file has them."""
    check_file(path, MAX_INSTANCE_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_count(size, MAX_INSTANCE_BYTES, f"{path}, unpacked size in bytes", "Use fewer nodes or larger pixels.")
        with np.load(path, allow_pickle=False) as file:
            return {name: np.asarray(file[name]) for name in file.files if names is None or name in names}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a whole .npz file of plain arrays ({error}). Write it again with numpy.savez, "
            "with no Python objects in it."
        ) from None
