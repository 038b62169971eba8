"""A parameter as the user writes it, and the kind of parameter that this makes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from relset.space.continuous import Continuous, Rounded
from relset.space.parameter import Parameter
from relset.space.scale import LARGEST, Linear, Log
from relset.space.stepped import LogStepped, Stepped
from relset.spec import Spec


class ParameterSpec(Spec):
    """One setting of the rig."""

    name: str = Field(min_length=1, max_length=100)
    low: float = Field(ge=-LARGEST, le=LARGEST)
    high: float = Field(ge=-LARGEST, le=LARGEST)
    scale: Literal["linear", "log"] = "linear"
    step: float | None = Field(None, gt=0, description="The instrument's resolution, counted from `low`.")
    unit: str | None = Field(None, max_length=50)
    tolerance: float | None = Field(
        None, ge=0, description="How far from the asked value a calibration trial may run. Default: half a step."
    )
    better: Literal["low", "high"] | None = Field(
        None, description="Say so only if moving that way never lowers the success probability."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name != self.name.strip() or not self.name.isprintable():
            raise ValueError("name must be printable, with no space at either end")
        self.build()
        return self

    def build(self, rounded: bool = False) -> Parameter:
        """The parameter that these fields describe. Raises ValueError if they describe none."""
        scale = (Log if self.scale == "log" else Linear)(self.low, self.high)
        if self.step is None:
            return (Rounded if rounded else Continuous)(self.name, scale, self.unit, self.tolerance)
        kind = LogStepped if self.scale == "log" else Stepped
        return kind(self.name, scale, self.unit, self.tolerance, self.step)
