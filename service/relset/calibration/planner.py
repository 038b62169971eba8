"""How many calibration trials a certificate needs."""

import math
from fractions import Fraction

from pydantic import Field

from relset.calibration.ranking import exact
from relset.calibration.request import Goal
from relset.calibration.threshold import Outlook
from relset.replies import Plan, PlanRow
from relset.spec import Share

_FAILURES_LISTED = (0, 1, 2, 5, 10)


class PlanRequest(Goal):
    target_probability: Share
    region_volume: float = Field(
        1.0, gt=0, le=1, description="The share of the space that calibration will sample; 1 is always safe."
    )
    set_volume: float | None = Field(
        None,
        gt=0,
        le=1,
        description="A guess at the set's share of the space, for the methods whose plan depends on it. "
        "Default: half the region.",
    )

    @property
    def outlook(self) -> Outlook:
        if self.set_volume is None:
            return Outlook(self.region_volume, Fraction(1, 2))
        return Outlook(self.region_volume, min(Fraction(1), exact(self.set_volume) / exact(self.region_volume)))


def trials_needed(request: PlanRequest, failures: int = 0) -> int | None:
    """The least n at which the method can return a set that holds that many failures."""
    return request.method_for(request.target_probability).trials_needed(request.outlook, failures)


def plan(request: PlanRequest) -> Plan:
    return Plan(
        method=request.method,
        trials=trials_needed(request),
        by_failures=[PlanRow(failures=count, trials=trials_needed(request, count)) for count in _FAILURES_LISTED],
        advice=request.method_for(request.target_probability).advice(request.outlook),
    )


def budget_warning(target: float, calibration: int, focused: bool) -> str | None:
    """A warning if a default certificate cannot come from this calibration budget, or only with luck."""
    request = PlanRequest(target_probability=target)
    needed = trials_needed(request)
    if needed is None or calibration >= needed:
        return None
    short = f"a default certificate ({request.method}, α = {request.alpha:g})"
    cure = f"Raise budget.calibration to {needed} or more, or plan on a larger α."
    if focused and calibration > 0:
        share = math.floor(100 * request.alpha * (calibration + 1) / target)
        return (
            f"{calibration} calibration trials can give {short} only if the focused region turns out to be "
            f"at most {share}% of the space. {cure}"
        )
    return f"{calibration} calibration trials cannot give {short}, however well they go. {cure}"
