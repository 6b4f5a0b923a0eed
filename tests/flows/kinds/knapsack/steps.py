import numpy as np
import pandas as pd

from models.solving import Progress
from pipeline.runs.kind import Outcome
from scenarios.errors import InfeasibleError

from .inputs import read_items


def choose(values, model, context):
    if not model.capacity:
        raise InfeasibleError("Nothing fits.")
    taken = sorted(values, key=values.get, reverse=True)[: model.capacity]
    value = model.price * sum(values[name] for name in taken)
    context.progress(Progress("sorting", value, 2 * value))
    return taken, value


def run(study, context):
    values = context.cached_step("read items", read_items, study.items)
    taken, value = context.step("choose", choose, values, study.model, context)
    details = {"taken": np.int64(len(taken)), "undefined": np.nan}
    plan = pd.DataFrame({"item_id": taken})
    return Outcome("feasible", "sort", value, 2 * value, [f"Take {', '.join(taken)}."], details, {"plan.csv": plan})
