"""Reading an allocation study's tables."""

from pipeline.kinds.allocation.study import AllocationStudy
from pipeline.readers.demand import read_demand
from pipeline.readers.uplink import POINT_COLUMNS, UplinkInputs, uplink_inputs


def read_inputs(study: AllocationStudy) -> UplinkInputs:
    return uplink_inputs(read_demand(study, point_columns=POINT_COLUMNS), study.model, study.model.cv)


def describe(study: AllocationStudy) -> list[str]:
    return read_inputs(study).describe()
