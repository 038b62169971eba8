"""From a calibration sample to a certificate. Nothing here touches the database."""

import math
from dataclasses import dataclass, replace

from relset import replies
from relset._version import __version__
from relset.calibration import promise
from relset.calibration.choice import choose
from relset.calibration.evidence import loss_curve, sample_warnings
from relset.calibration.methods.base import ThresholdMethod
from relset.calibration.request import CalibrationRequest
from relset.calibration.threshold import Threshold
from relset.experiments import clock
from relset.experiments.rounds.blame import blame_flaws
from relset.experiments.rounds.freeze import Round
from relset.experiments.rounds.sample import Sample, Trial, build_sample
from relset.experiments.state import ExperimentState
from relset.sets.level_set import LevelSet
from relset.sets.summary import summarise
from relset.space import Space

_MUCH_SMALLER = 0.7


@dataclass(frozen=True)
class RoundStanding:
    """Whether the round, as it stood, could back a promise."""

    provisional: bool
    broken: str | None

    @property
    def settled(self) -> bool:
        return not (self.provisional or self.broken)


def _guarantee(
    space: Space, method: ThresholdMethod, sample: Sample, standing: RoundStanding, empty: bool
) -> replies.Guarantee:
    if method.promises:
        if standing.broken:
            return promise.no_guarantee(f"the round's promise was lost when {standing.broken}")
        if standing.provisional:
            return promise.no_guarantee("not all of the round's calibration trials are settled yet")
    about_sample = [promise.REPORTED]
    about_sample += promise.about_precision(space)
    if sample.outside:
        about_sample.append(promise.VOUCHED)
    return promise.guarantee(method, about_sample, empty)


def _flaws_are_the_cause(state: ExperimentState, made: Round, method: ThresholdMethod, trials: list[Trial]) -> bool:
    """Whether there would be a set if flawed trials counted as reported, and the lost ones as passes."""
    at_their_word = [replace(trial, flaw=None, outcome=trial.outcome is not False) for trial in trials]
    sample = build_sample(state.space, made.frozen, at_their_word, method.promises)
    return choose(method, made.frozen, sample.scores, sample.passed).n_included > 0


def _status(guarantee: replies.Guarantee, empty: bool) -> str:
    if empty:
        return "empty"
    return "estimate" if guarantee.kind == "none" else "certified"


def _warnings(
    state: ExperimentState, made: Round, method: ThresholdMethod, sample: Sample, threshold: Threshold
) -> list[str]:
    warnings = [*made.frozen.model.notes, *sample_warnings(threshold)]
    if sample.flaws:
        causes = ", ".join(f"{count} {flaw.replace('_', ' ')}" for flaw, count in sample.flaws.items())
        treated = "count as failures" if method.promises else "are left out, but for reruns"
        warnings.append(f"Calibration trials that did not go to plan {treated}: {causes}.")
    if sample.redelivered:
        warnings.append(
            f"{sample.redelivered} calibration points were handed to the same client twice. "
            "No promise holds if a trial that crashed the rig was then run again."
        )
    if made.frozen.region_cut is not None and 0 < threshold.n_included == threshold.ranking.n:
        warnings.append("The set reaches the edge of the calibration region, so the true set may be larger.")
    best = int(threshold.ranking.included[threshold.ranking.best])
    if method.promises and 0 < threshold.n_included < _MUCH_SMALLER * best:
        warnings.append(
            f"The promise holds the set to {threshold.n_included} of the {best} calibration trials in the best "
            "estimate. A larger α, or a fresh round with more trials, may certify more."
        )
    if state.amendments:
        warnings.append(f"Amendments to the data: {state.amendments}. A promise takes each for a true correction.")
    if state.amendments > made.moment.amendments:
        warnings.append("The model was frozen before the latest amendment. Only a fresh round fits it again.")
    return warnings


def assess(
    state: ExperimentState,
    made: Round,
    request: CalibrationRequest,
    trials: list[Trial],
    standing: RoundStanding,
    data_hash: str,
) -> replies.Certificate:
    """The certificate, but for its id and earlier looks."""
    frozen, target = made.frozen, state.config.target_probability
    method = request.method_for(target)
    sample = build_sample(state.space, frozen, trials, method.promises)
    threshold = choose(method, frozen, sample.scores, sample.passed)
    described = summarise(LevelSet(state.space, frozen.model, threshold.cut), sample.unit)
    empty = described.bounding_box is None
    reason, remedy = None, None
    if empty:
        described.rule = LevelSet(state.space, frozen.model, math.inf).rule()
        reason, remedy = method.explain_empty(threshold)
        if sample.flaws and _flaws_are_the_cause(state, made, method, trials):
            reason = blame_flaws(state.space, trials)
    guarantee = _guarantee(state.space, method, sample, standing, empty)
    return replies.Certificate(
        **request.model_dump(),
        id="",
        experiment_id=state.id,
        target_probability=target,
        lambda_=-1.0 if empty else method.lambda_of(threshold, frozen.model.link),
        status=_status(guarantee, empty),
        reason=reason,
        remedy=remedy,
        provisional=standing.provisional,
        stale=False,
        round=made.number,
        model=frozen.model.name,
        n_training=frozen.n_training,
        n_calibration=len(sample.passed),
        guarantee=guarantee,
        set=described,
        evidence=replies.Evidence(
            n_included=threshold.n_included,
            n_failures=threshold.n_failures,
            flaws=sample.flaws,
            redelivered=sample.redelivered,
            outside_rows=sample.outside,
            outside_rows_dropped=sample.outside_dropped,
            region_volume=frozen.region_volume,
            amendments=state.amendments,
            loss_curve=loss_curve(threshold, frozen.model.link.probability),
        ),
        earlier_looks=[],
        warnings=_warnings(state, made, method, sample, threshold),
        data_hash=data_hash,
        software_version=__version__,
        created_at=clock.now(),
    )
