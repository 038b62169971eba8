"""What the certificates of all methods have in common."""

from dataclasses import dataclass, field

from relset import replies
from relset._version import __version__
from relset.calibration.methods.method import Method
from relset.experiments import clock
from relset.experiments.state import ExperimentState

SEE_THE_ESTIMATE = "The estimate (`/estimate`) shows what the trials suggest, with no promise."


@dataclass
class Draft:
    """What a method found."""

    method: Method
    guarantee: replies.Guarantee
    set: replies.CertifiedSet
    evidence: replies.Evidence
    round: int
    model: str
    n_training: int
    n_calibration: int
    data_hash: str
    lambda_: float = 1.0
    provisional: bool = False
    losses_unrelated: bool = False
    reason: str | None = None
    remedy: replies.Remedy | None = None
    warnings: list[str] = field(default_factory=list)


def plain_evidence(state: ExperimentState, n_included: int, n_failures: int, flaws: dict[str, int]) -> replies.Evidence:
    """For a method that has no uniform sample."""
    return replies.Evidence(
        n_included=n_included,
        n_failures=n_failures,
        flaws=flaws,
        redelivered=0,
        outside_rows=0,
        outside_rows_dropped=0,
        region_volume=1.0,
        amendments=state.amendments,
        loss_curve=[],
    )


def flaws_text(flaws: dict[str, int]) -> str:
    return ", ".join(f"{count} {flaw.replace('_', ' ')}" for flaw, count in flaws.items())


def redelivery_warning(count: int) -> list[str]:
    text = (
        f"{count} calibration points were handed to the same client twice. "
        "No promise holds if a trial that crashed the rig was then run again."
    )
    return [text] if count else []


def _is_planned(method: Method, planned: Method) -> bool:
    levels = set(method.options) & {"alpha", "confidence"}
    return method.name == planned.name and all(getattr(method, name) == getattr(planned, name) for name in levels)


def _status(guarantee: replies.Guarantee, empty: bool) -> str:
    if empty:
        return "empty"
    return "estimate" if guarantee.kind == "none" else "certified"


def certificate_from(state: ExperimentState, draft: Draft) -> replies.Certificate:
    """The certificate, but for its id and earlier looks."""
    method, config, empty = draft.method, state.config, draft.set.bounding_box is None
    planned, warnings = _is_planned(method, config.planned_method), list(draft.warnings)
    if config.goal is not None and draft.guarantee.kind not in ("none", "exact") and not planned:
        warnings.append(
            f"This is not the planned certificate ({config.planned_method.aim}). "
            "Its promise holds only if it was chosen without regard to the outcomes."
        )
    if state.amendments:
        warnings.append(f"Amendments to the data: {state.amendments}. A promise takes each for a true correction.")
    return replies.Certificate(
        guarantee=draft.guarantee,
        id="",
        experiment_id=state.id,
        method=method.name,
        target_probability=method.target,
        alpha=method.alpha,
        confidence=method.confidence,
        anchor=method.anchor,
        losses_unrelated=draft.losses_unrelated,
        planned=planned,
        lambda_=-1.0 if empty else draft.lambda_,
        status=_status(draft.guarantee, empty),
        reason=f"{draft.reason} {SEE_THE_ESTIMATE}" if empty else draft.reason,
        remedy=draft.remedy,
        provisional=draft.provisional,
        stale=False,
        round=draft.round,
        model=draft.model,
        n_training=draft.n_training,
        n_calibration=draft.n_calibration,
        set=draft.set,
        evidence=draft.evidence,
        earlier_looks=[],
        warnings=warnings,
        data_hash=draft.data_hash,
        software_version=__version__,
        created_at=clock.now(),
    )
