"""What a user says about an experiment, and the part of that which never changes."""

from functools import cached_property, lru_cache
from typing import Annotated

from pydantic import Field, field_validator

from relset import limits
from relset.calibration.region import AnyCalibrationDesign
from relset.design import DEFAULT_DESIGN, AnyDesign
from relset.design.base import Problem
from relset.files.names import RESERVED_NAMES
from relset.models import DEFAULT_MODEL, AnyModelKind
from relset.space import ParameterSpec, Space
from relset.spec import Label, Share, Spec

Trials = Annotated[int, Field(ge=0, le=limits.BUDGET)]
LeaseSeconds = Annotated[float, Field(gt=0, le=limits.LEASE_SECONDS)]
Seed = Annotated[int, Field(ge=0, lt=2**64)]


class _Question(Spec):
    parameters: list[ParameterSpec] = Field(min_length=1, max_length=limits.DIMENSIONS)
    target_probability: Share

    @field_validator("parameters")
    @classmethod
    def _check_names(cls, parameters: list[ParameterSpec]) -> list[ParameterSpec]:
        names = [parameter.name for parameter in parameters]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two parameters are named {name!r}; rename one")
            if name.casefold() in RESERVED_NAMES:
                raise ValueError(f"{name!r} is the name of a column in relset's files; rename the parameter")
        return parameters


class Budget(Spec):
    training: Trials = 200
    calibration: Trials = 100


class NewExperiment(_Question):
    name: Label
    budget: Budget = Budget()
    design: AnyDesign = DEFAULT_DESIGN
    model: AnyModelKind = DEFAULT_MODEL
    calibration_design: AnyCalibrationDesign | None = Field(
        None, description="Default: `focused` where there is training data, else `uniform`."
    )
    lease_seconds: LeaseSeconds = 3600
    seed: Seed | None = Field(None, description="Default: a random one.")


class Settings(_Question):
    """With every default filled in, so that an upgrade cannot change a running experiment."""

    design: AnyDesign
    model: AnyModelKind
    calibration_design: AnyCalibrationDesign
    seed: Seed

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters)

    @cached_property
    def problem(self) -> Problem:
        return self.design.problem(self.space, self.target_probability, self.seed)


@lru_cache(maxsize=256)
def parse_settings(text: str) -> Settings:
    return Settings.model_validate_json(text)


class BudgetChange(Spec):
    training: Trials | None = Field(None, description="No more than is settled already ends training now.")
    calibration: Trials | None = Field(None, description="A change during a round costs that round its promise.")


class Change(Spec):
    """Whatever is left out stays as it is."""

    name: Label | None = None
    paused: bool | None = None
    archived: bool | None = None
    budget: BudgetChange = BudgetChange()
    lease_seconds: LeaseSeconds | None = None


class NewRound(Spec):
    calibration: Trials | None = Field(None, description="The new round's n. Default: as before.")
    more_training: Trials = Field(0, description="Training trials to run first.")
    refit: bool = Field(True, description="Fit the model again, on all the training data there is by then.")
