"""How a calibration trial counts when it did not go to plan.

Trials do not go missing at random: a failure is the likelier one to crash the rig, be skipped or be run
again. So a method that promises something counts each of them as a failure.
"""

from typing import Literal

MOST_LEASES = 3
"""A point whose lease has run out this often is closed as unanswered."""

Flaw = Literal["skipped", "unanswered", "voided", "run_elsewhere", "rerun", "withdrawn"]


def flaw_of(
    *, outcome: bool | None, voided: bool, run_elsewhere: bool, leases: int, first_attempt: bool
) -> Flaw | None:
    """What is wrong with a reported trial, if anything. `leases` is the point's count at the report."""
    if voided:
        return "voided"
    if outcome is None:
        return "skipped"
    if run_elsewhere:
        return "run_elsewhere"
    return "rerun" if leases > 1 and not first_attempt else None


def counted(outcome: bool | None, flaw: Flaw | None, promises: bool) -> bool | None:
    """The outcome that a method sees, or None where it leaves the trial out."""
    if flaw is None:
        return outcome
    if promises:
        return False
    return outcome if flaw == "rerun" else None
