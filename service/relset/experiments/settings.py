"""What a user says about an experiment, and the part of that which never changes."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Annotated

from pydantic import Field, field_validator

from relset import limits
from relset.calibration.region import AnyCalibrationDesign
from relset.design import DEFAULT_DESIGN, AnyDesign
from relset.design.base import Problem
from relset.errors import Invalid
from relset.files.names import RESERVED_NAMES
from relset.models import DEFAULT_MODEL, AnyModelKind
from relset.space import ParameterSpec, Space
from relset.spec import WHOLE, Label, Share, Spec

Trials = Annotated[int, Field(ge=0, le=limits.BUDGET), WHOLE]
LeaseSeconds = Annotated[float, Field(gt=0, le=limits.LEASE_SECONDS)]
Seed = Annotated[int, Field(ge=0, lt=2**64), WHOLE]
Tolerances = dict[str, Annotated[float, Field(ge=0)]]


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
    round_settings: bool = Field(
        True, description="Round the settings that go out to a thousandth of their range or finer, for a person to set."
    )
    seed: Seed | None = Field(None, description="Default: a random one.")


class Settings(_Question):
    """With every default filled in, so that an upgrade cannot change a running experiment."""

    design: AnyDesign
    model: AnyModelKind
    calibration_design: AnyCalibrationDesign
    seed: Seed
    round_settings: bool = False

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters, self.round_settings)

    @cached_property
    def problem(self) -> Problem:
        return self.design.problem(self.space, self.target_probability, self.seed)

    def with_tolerances(self, tolerances: Mapping[str, float]) -> "Settings":
        """These settings with new tolerances for the named parameters."""
        for name in tolerances:
            if name not in self.space.names:
                raise Invalid(f"tolerance: {name[:100]!r} is not a parameter; use {', '.join(self.space.names)}")
        fields = self.model_dump()
        for parameter in fields["parameters"]:
            parameter["tolerance"] = tolerances.get(parameter["name"], parameter["tolerance"])
        return Settings.model_validate(fields)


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
    tolerance: Tolerances | None = Field(None, description="By parameter. Only until a round's calibration begins.")


class NewRound(Spec):
    calibration: Trials | None = Field(None, description="The new round's n. Default: as before.")
    more_training: Trials = Field(0, description="Training trials to run first.")
    refit: bool = Field(True, description="Fit the model again, on all the training data there is by then.")
    tolerance: Tolerances | None = Field(None, description="New ones, by parameter, from this round on.")
