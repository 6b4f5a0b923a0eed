"""The step cache: one file a value, written whole, and dropped when least recently used."""

import contextlib
import hashlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.exports.files import whole_file
from pipeline.runs.cache.codec import Encoder, decode
from pipeline.runs.cache.fingerprint import code_version, content_hash
from pipeline.runs.home import foresite_home
from scenarios.errors import InputError

DEFAULT_LIMIT_MB = 4000
ABANDONED_AFTER_SECONDS = 3600
"""A temporary file this old was left by a writer that was killed."""


def step_key(work: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    """Hash a call: the code's version, the function, and the content of its arguments."""
    if "<" in work.__qualname__ or hasattr(work, "__self__"):
        raise TypeError(f"{work.__qualname__} may hold values that no key can see. Cache a module-level function.")
    # A value may quote a file's path, so the path counts beside its content.
    encoder = Encoder(lambda path: [str(path), content_hash(path)])
    outline = encoder.encode([args, dict(sorted(kwargs.items()))])
    digest = hashlib.sha256(json.dumps([code_version(), work.__module__, work.__qualname__, outline]).encode())
    for array in encoder.arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


@dataclass(frozen=True)
class StepCache:
    """Needs no lock: an entry appears by a rename, and one that vanishes or is damaged is a miss."""

    folder: Path
    limit_bytes: int = DEFAULT_LIMIT_MB * 10**6

    @classmethod
    def default(cls) -> "StepCache":
        limit = os.environ.get("FORESITE_CACHE_MB") or str(DEFAULT_LIMIT_MB)
        if not limit.isdecimal():
            raise InputError(
                f"FORESITE_CACHE_MB is {limit!r}. Set it to a whole number of megabytes, or 0 for no cache."
            )
        return cls(foresite_home() / "steps", int(limit) * 10**6)

    def load(self, key: str) -> Any:
        """Return the stored value, or raise KeyError."""
        path = self._path(key)
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                stored_key, outline = json.loads(arrays["outline"].tobytes())
                if stored_key != key:
                    raise KeyError(key)
                value = decode(outline, arrays)
        except Exception:  # The archive's checksums find damage, but it surfaces as many kinds of error.
            raise KeyError(key) from None
        with contextlib.suppress(OSError):
            os.utime(path)
        return value

    def save(self, key: str, value: Any) -> None:
        encoder = Encoder()
        outline = np.frombuffer(json.dumps([key, encoder.encode(value)]).encode(), np.uint8)
        if outline.nbytes + sum(array.nbytes for array in encoder.arrays) > self.limit_bytes:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        with whole_file(self._path(key)) as temporary:
            np.savez(temporary, *encoder.arrays, outline=outline)
        self._trim()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def _trim(self) -> None:
        entries = []
        for path in self.folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                status = path.stat()
                if not path.name.startswith("."):
                    entries.append((status.st_mtime_ns, status.st_size, path))
                elif time.time() - status.st_mtime > ABANDONED_AFTER_SECONDS:
                    path.unlink()
        kept = 0
        for _, size, path in sorted(entries, reverse=True):
            kept += size
            if kept > self.limit_bytes:
                path.unlink(missing_ok=True)
