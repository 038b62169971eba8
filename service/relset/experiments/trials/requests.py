"""What a rig sends: asking for points, reporting trials, and correcting a report."""

from typing import Annotated, Any, Literal, Self

import orjson
from pydantic import AfterValidator, Field, model_validator

from relset import limits
from relset.experiments.settings import LeaseSeconds
from relset.spec import Label, Outcome, Spec

SPLIT_NEEDS_UNIFORM = "split: only uniformly sampled trials can calibrate; if these are, set sampled_uniformly"


def _depth(value: Any, allowed: int) -> int:
    if not isinstance(value, dict | list) or allowed < 0:
        return 0
    children = value.values() if isinstance(value, dict) else value
    return 1 + max((_depth(child, allowed - 1) for child in children), default=0)


def _check_metadata(metadata: dict[str, Any]) -> dict[str, Any]:
    if _depth(metadata, limits.NESTING) > limits.NESTING:
        raise ValueError(f"is nested more than {limits.NESTING} deep; flatten it")
    try:
        size = len(orjson.dumps(metadata))
    except TypeError as error:
        raise ValueError(f"cannot be stored as JSON ({error}); send that value as text") from None
    if size > limits.METADATA_BYTES:
        raise ValueError(f"is over {limits.METADATA_BYTES:,} bytes; store large data elsewhere and name it here")
    return metadata


Metadata = Annotated[dict[str, Any], AfterValidator(_check_metadata)]


class Ask(Spec):
    count: int = Field(1, ge=1, le=limits.COUNT)
    client_id: Label | None = Field(None, description="Names the rig, which then gets its own open points back.")


class Renewal(Spec):
    client_id: Label | None = Field(None, description="The one that the point was leased with.")
    lease_seconds: LeaseSeconds | None = Field(None, description="From now. Default: the experiment's.")


class Release(Spec):
    client_id: Label = Field(description="The one that the point was leased with.")


class Report(Spec):
    """One trial: the answer to a point, or outside data if it has no `point_id`."""

    point_id: Label | None = None
    outcome: Outcome | None = None
    skipped: bool = Field(False, description="The trial could not be run, or gave no result.")
    x: dict[str, float] | None = Field(None, description="The setting that was really run.")
    first_attempt: bool = Field(False, description="Nobody ran this point before, although a lease ran out.")
    role: Literal["training", "calibration"] | None = Field(None, description="Of outside data.")
    sampled_uniformly: bool = Field(False, description="As on the body, for this row alone.")
    external_id: Label | None = Field(None, description="Your own id for the trial: sent again, it is a repeat.")
    metadata: Metadata | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.skipped == (self.outcome is not None):
            raise ValueError('give either an `outcome` or `"skipped": true`')
        if self.point_id is None and (self.x is None or self.skipped):
            raise ValueError("give a `point_id`, or for outside data both `x` and `outcome`")
        return self


class Reports(Spec):
    observations: list[Report] = Field(max_length=limits.ROWS, fail_fast=True)
    client_id: Label | None = Field(None, description="The rig that ran these trials.")
    sampled_uniformly: bool = Field(
        False,
        description="Your word that the outside rows are independent uniform draws from the whole space.",
    )
    split: bool = Field(
        False, description="Fill the calibration budget with a random part of the outside rows; train on the rest."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.split and not self.sampled_uniformly:
            raise ValueError(SPLIT_NEEDS_UNIFORM)
        return self


class Void(Spec):
    reason: Annotated[str, Field(max_length=2000, pattern=r"\S")]


class Amend(Void):
    """Whatever is left out stays as it is. A new outcome or a skip also brings a voided observation back."""

    outcome: Outcome | None = None
    skipped: bool = False
    x: dict[str, float] | None = None
    first_attempt: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.skipped and self.outcome is not None:
            raise ValueError('give an `outcome` or `"skipped": true`, not both')
        if not self.skipped and self.outcome is None and self.x is None and self.first_attempt is None:
            raise ValueError("give what to change: outcome, skipped, x or first_attempt")
        return self
