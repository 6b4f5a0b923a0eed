from typing import Literal

from pydantic import Field

from pipeline.study.schema import InputPath, Section, SolveSettings, Study


class Items(Section):
    file: InputPath = Field(description="One name and one value a line.")


class Model(Section):
    capacity: int = Field(default=2, ge=0, description="Most items taken.")
    price: float | tuple[float, ...] = Field(default=1.0, description="Money per unit of value.")
    note: str | None = Field(default=None, description="Free text.")


class Solve(SolveSettings):
    method: Literal["sort"] = Field(default="sort", description="The algorithm.")


class KnapsackStudy(Study):
    items: Items
    model: Model = Model()
    solve: Solve = Solve()


STUDY = KnapsackStudy
