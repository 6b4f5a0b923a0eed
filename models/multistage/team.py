"""How the processes of one solve add up their parts."""

from typing import Protocol, TypeVar

from scenarios.arrays import Floats

Value = TypeVar("Value")


class Team(Protocol):
    """Processes that run the same code in step. All must make every call."""

    def total(self, values: Floats) -> Floats:
        """Return the sum of all members' arrays."""

    def gather(self, value: Value) -> list[Value]:
        """Return all members' values, in rank order."""


class Alone:
    def total(self, values: Floats) -> Floats:
        return values

    def gather(self, value: Value) -> list[Value]:
        return [value]
