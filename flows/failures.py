"""The one place that turns errors into messages and exit statuses."""

import errno
import os
import tempfile
import traceback

from scenarios.errors import ForesiteError, InputError

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
PASSING = (errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
"""What a network drive or a crowded machine gives now, and may not give in a minute."""


def explain_failure(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit status for an error."""
    if isinstance(error, InputError) and len(error.problems) > 1:
        return f"{len(error.problems)} problems with the input:" + "".join(f"\n- {p}" for p in error.problems), 2
    if isinstance(error, ForesiteError):
        return f"Error: {error}", error.exit_status
    if isinstance(error, KeyboardInterrupt):
        return "Stopped. If the solve had saved a plan, --resume continues from it.", 1
    if isinstance(error, MemoryError):
        return "Error: out of memory. Make the study smaller, or run it on a larger machine.", 1
    if isinstance(error, OSError) and error.errno in DISK_FULL:
        place = f" writing {error.filename}" if error.filename else ""
        return f"Error: the disk is full ({error.strerror}{place}). Earlier results are whole. Free some space.", 1
    if isinstance(error, OSError) and error.filename and not os.environ.get("FORESITE_DEBUG"):
        return f"Error: {error.filename}: {error.strerror}.", 1
    return _explain_bug(error), 1


def is_passing(error: BaseException | None) -> bool:
    """Whether trying again may help. Bad input and infeasible problems stay as they are."""
    from pipeline.mpi.launch import RankFailure

    if isinstance(error, RankFailure | ConnectionError | TimeoutError):
        return True
    if isinstance(error, OSError):
        return error.errno in PASSING
    return isinstance(error, ForesiteError) and is_passing(error.__cause__)


def _explain_bug(error: BaseException) -> str:
    trace = "".join(traceback.format_exception(error))
    if os.environ.get("FORESITE_DEBUG"):
        return trace
    try:
        with tempfile.NamedTemporaryFile("w", prefix="foresite-", suffix=".log", delete=False, encoding="utf-8") as log:
            log.write(trace)
    except (OSError, UnicodeError):
        return trace
    return f"Error: Foresite failed unexpectedly ({type(error).__name__}: {error}). Please report it with {log.name}."
