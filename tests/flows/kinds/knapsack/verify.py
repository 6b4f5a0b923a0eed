from pipeline.exports.tables import read_csv
from pipeline.runs.kind import Verification

from .inputs import read_items


def verify(study, folder):
    values, taken = read_items(study.items), read_csv(folder / "plan.csv")["item_id"]
    violations = ["too many items"] if len(taken) > study.model.capacity else []
    return Verification(study.model.price * sum(values[name] for name in taken), ["the capacity"], violations)
