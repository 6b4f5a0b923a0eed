"""The roll-out as a kind of study."""

from pathlib import Path

from pipeline.kinds.rollout import from_instance
from pipeline.kinds.rollout.from_instance import PreparedStudy
from pipeline.kinds.rollout.study import RolloutStudy
from pipeline.report.blocks import Page
from pipeline.report.reported_run import ReportedRun
from pipeline.runs.kind import AnyStudy, Kind, Outcome, RunContext, Verification
from pipeline.runs.summary import Summary


class _EitherInput(Kind[AnyStudy]):
    summary = Summary
    plan_table = "plan.csv"
    text_columns = ("reason", "modulation")

    def verify_checkpoint(self, folder: Path) -> Verification:
        from pipeline.kinds.rollout.verify import verify_checkpoint

        return verify_checkpoint(folder)

    def page(self, run: ReportedRun) -> Page:
        from pipeline.kinds.rollout.report.page import page

        return page(run)


class PreparedKind(_EitherInput[PreparedStudy]):
    study = PreparedStudy

    def describe(self, study: PreparedStudy) -> list[str]:
        return from_instance.describe(study)

    def run(self, study: PreparedStudy, context: RunContext) -> Outcome:
        return from_instance.run(study, context)

    def verify(self, study: PreparedStudy, folder: Path) -> Verification:
        return from_instance.verify(study, folder)


class RolloutKind(_EitherInput[RolloutStudy]):
    study = RolloutStudy

    def __init__(self) -> None:
        self.prepared, self.replanning = PreparedKind(), self

    def describe(self, study: RolloutStudy) -> list[str]:
        from pipeline.kinds.rollout.inputs import describe

        return describe(study)

    def run(self, study: RolloutStudy, context: RunContext) -> Outcome:
        from pipeline.kinds.rollout.steps import run

        return run(study, context)

    def verify(self, study: RolloutStudy, folder: Path) -> Verification:
        from pipeline.kinds.rollout.verify import verify

        return verify(study, folder)

    def moved(self, study: RolloutStudy, earlier: Path) -> RolloutStudy:
        from pipeline.kinds.rollout.replan import moved

        return moved(study, earlier)

    def follow(self, study: RolloutStudy, earlier: Path, context: RunContext) -> Outcome:
        from pipeline.kinds.rollout.replan import follow

        return follow(study, earlier, context)


KIND = RolloutKind()
