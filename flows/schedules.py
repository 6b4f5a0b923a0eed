"""Checking a schedule before any server is started."""

import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError

from pipeline.runs.cache.fingerprint import text_hash
from scenarios.errors import InputError

FORBIDDEN_IN_NAMES = r"[/%&><]"
CRON_REMEDY = 'Give minute, hour, day, month and weekday in quotes, such as "0 6 1 * *" for 06:00 on the 1st.'
CRON_WORDS = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}


def default_name(study: Path) -> str:
    """Two studies called study.toml must not replace each other's deployment."""
    return f"{re.sub(FORBIDDEN_IN_NAMES, '-', study.stem)}-{text_hash(str(study.resolve()))[:6]}"


def check_schedule(cron: str, timezone: str, name: str, out: Path) -> datetime:
    """Return when the schedule is next due, or raise with all its problems."""
    problems = []
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        problems.append(f"--timezone {timezone!r} is not known. Use a name such as Europe/Warsaw.")
        zone = ZoneInfo("UTC")
    fields = CRON_WORDS.get(cron, cron).split()
    try:
        # Prefect puts seconds in an optional last field, and cronsim in the first.
        first = next(CronSim(" ".join(fields[5:] + fields[:5]), datetime.now(zone)))
    except (CronSimError, StopIteration) as error:
        problems.append(f"--cron {cron!r} is not a valid pattern ({str(error) or 'it is never due'}). {CRON_REMEDY}")
    if re.search(FORBIDDEN_IN_NAMES, name):
        problems.append(f"--name {name!r} holds one of / % & > <, which Prefect refuses. Leave it out.")
    if out.exists() and not out.is_dir():
        problems.append(f"{out} is a file. Give --out a folder.")
    if problems:
        raise InputError(*problems)
    return first
