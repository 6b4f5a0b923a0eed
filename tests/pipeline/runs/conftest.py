from tests.flows.conftest import study

__all__ = ["study"]
