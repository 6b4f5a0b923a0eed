"""Waiting on a condition, where a sleep would depend on the machine."""

import time

PATIENCE_SECONDS = 1200
"""Only a hang takes this long, however busy the machine. It is well below the tests' ample time limits."""


def wait_for(condition, what):
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found
