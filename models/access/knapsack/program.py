"""The robust knapsack as an integer program (12.4): the reference for the dynamic programs."""

import numpy as np

from models.mip import Program, ProgramBuilder
from scenarios.arrays import Floats


def knapsack_program(profit: Floats, weight: Floats, deviations: Floats, budgets: Floats, capacity: float) -> Program:
    builder = ProgramBuilder(maximize=True)
    taken = builder.add_binaries(len(profit), profit)
    threshold, excess, ones = builder.add_columns(len(budgets)), builder.add_columns(len(profit)), np.ones(len(profit))
    builder.add_row(np.concatenate([taken, threshold, excess]), np.concatenate([weight, budgets, ones]), upper=capacity)
    for band, deviation in enumerate(deviations):
        columns = [np.full(len(profit), threshold[band]), excess, taken]
        builder.add_rows(np.arange(len(profit)), columns, [ones, ones, -deviation], lower=0.0)
    return builder.build()
