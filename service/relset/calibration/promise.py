"""A promise in words."""

from relset.calibration.methods.base import ThresholdMethod
from relset.replies import Guarantee
from relset.space import Space

SAME_RIG = "Trials are independent, and the rig behaves in use as it did during calibration."
REPORTED = "Every calibration outcome is that of the first attempt at the drawn setting, reported as it happened."
ONE_LOOK = "The method and its levels were chosen before the outcomes were seen, not as the best of several."
VOUCHED = (
    "On the user's word: the imported calibration rows are independent uniform draws from the whole space, "
    "with none left out, and none was used to fit or choose the model."
)
OUTSIDE_SAMPLE = (
    "The points are independent uniform draws from the space, their number was fixed in advance, "
    "and none was used to fit or choose the model."
)


def about_precision(space: Space) -> list[str]:
    """What a promise assumes where a trial stands for settings that are not quite its own."""
    margins = [f"±{p.tolerance:g} in {p.name}" for p in space.parameters if p.tolerance]
    if space.rounded and any(parameter.levels is None for parameter in space.parameters):
        margins.append("the rounding of settings to a thousandth of their range or finer")
    return [f"The success probability does not change within {' or '.join(margins)}."] if margins else []


def guarantee(method: ThresholdMethod, about_sample: list[str], empty: bool) -> Guarantee:
    """What the method promises of a sound sample, given these assumptions about that sample."""
    if empty:
        return Guarantee(kind=method.guarantee, statement="The set is empty: no setting is certified.", assumptions=[])
    assumptions = [SAME_RIG, *about_sample, ONE_LOOK, *method.assumptions()] if method.promises else []
    return Guarantee(kind=method.guarantee, statement=method.statement(), assumptions=assumptions)


def no_guarantee(because: str) -> Guarantee:
    return Guarantee(kind="none", statement=f"This is an estimate with no promise, because {because}.", assumptions=[])
