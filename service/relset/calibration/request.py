"""What a user asks of calibration."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from relset.calibration.methods import METHODS
from relset.calibration.methods.base import ThresholdMethod
from relset.spec import Probability, Share, Spec

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


def used_by(option: str) -> str:
    """The methods that read an option, for its description."""
    return ", ".join(f"`{name}`" for name, kind in METHODS.items() if option in kind.options)


class Goal(Spec):
    method: MethodName = "finite_sample"
    alpha: float = Field(0.01, gt=0, le=1, description="The bound on the false-inclusion risk.")
    confidence: Share = Field(0.95, description=f"For {used_by('confidence')}.")

    def method_for(self, target: float) -> ThresholdMethod:
        """The method, set up with these options."""
        return METHODS[self.method](target, self.alpha, self.confidence)


class CalibrationRequest(Goal):
    anchor: Probability | None = Field(
        None, description=f"For {used_by('anchor')}: a λ chosen without seeing the calibration data."
    )

    def method_for(self, target: float) -> ThresholdMethod:
        return METHODS[self.method](target, self.alpha, self.confidence, self.anchor)
