"""Making a certificate: computed from a snapshot, and stored only if that snapshot still holds."""

from relset import replies
from relset.calibration.methods import METHODS
from relset.calibration.request import CalibrationRequest
from relset.errors import Conflict, Unavailable
from relset.experiments.history import Moment
from relset.experiments.queue import close_abandoned
from relset.experiments.rounds.assess import RoundStanding, assess
from relset.experiments.rounds.freeze import Round, freeze_if_due, present_round
from relset.experiments.rounds.sample import data_hash, load_trials
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import reading, writing
from relset.storage.certificates import CertificateRow, look_of
from relset.storage.database import Database
from relset.storage.store import Store

_ATTEMPTS = 5
_LOOKS_LISTED = 100


def _basis(state: ExperimentState) -> tuple[object, ...]:
    """What must not change while a certificate is computed. Further answers may come: they only make it earlier."""
    return (
        state.round,
        state.frozen,
        state.batches if state.frozen else None,
        state.amendments,
        state.round_outside,
        state.calibration_budget,
        state.round_broken,
    )


def _require_calibration_data(state: ExperimentState) -> None:
    if not state.training_over:
        raise Conflict(
            f"too early: {state.training_done} of {state.training_budget} training trials are settled, and "
            "calibration comes after them. Run the rest, or PATCH budget.training to end training now; "
            "`plug_in` gives an estimate"
        )
    if state.calibration_done == 0:
        cure = "run some from next-points" if state.calibration_budget else "raise budget.calibration"
        raise Conflict(f"too early: no calibration trial is settled; {cure}, or use `plug_in` for an estimate")


def _prepare(database: Database, experiment_id: str, needs_sample: bool) -> None:
    """Close abandoned points, and freeze the model if that is due. Raises Conflict if it is too early."""
    with writing(database, experiment_id) as (store, state):
        close_abandoned(store, state)
    if needs_sample:
        _require_calibration_data(state)
        if not state.frozen:
            freeze_if_due(database, experiment_id)
    elif state.config.model.learns and not (state.training_observed or state.frozen):
        raise Conflict("too early: no training trial has an outcome; post some observations first")


def _compute(
    database: Database, experiment_id: str, request: CalibrationRequest
) -> tuple[ExperimentState, Round, replies.Certificate] | None:
    """A certificate, with the state and the round that it rests on. None if the experiment changed meanwhile."""
    first, made = present_round(database, experiment_id)
    with reading(database, experiment_id) as (store, state):
        if _basis(state) != _basis(first):
            return None
        if METHODS[request.method].needs_sample and not state.frozen:
            return None
        provisional = state.current_phase != "complete" if state.frozen else not first.training_over
        standing = RoundStanding(provisional, state.round_broken)
        trials = []
        if state.frozen:
            trials = load_trials(store, state.round, Moment.present(state), state.issued, standing.settled)
        digest = data_hash(store, made, trials)
    return state, made, assess(state, made, request, trials, standing, digest)


def _add_earlier_looks(store: Store, state: ExperimentState, certificate: replies.Certificate) -> None:
    certificate.earlier_looks = store.certificates.latest_looks(_LOOKS_LISTED)
    this = look_of(certificate)
    other_looks = any(look.model_copy(update={"id": this.id}) != this for look in certificate.earlier_looks)
    if certificate.guarantee.kind != "none" and (other_looks or state.round > 1):
        certificate.warnings.append(
            "This is not the first look at this experiment. The promise covers a method and a round chosen "
            "in advance, not the best of several."
        )


def certify(database: Database, experiment_id: str, request: CalibrationRequest) -> replies.Certificate:
    for _ in range(_ATTEMPTS):
        _prepare(database, experiment_id, METHODS[request.method].needs_sample)
        computed = _compute(database, experiment_id, request)
        if computed is None:
            continue
        seen, made, certificate = computed
        with writing(database, experiment_id) as (store, state):
            if _basis(state) != _basis(seen):
                continue
            number = state.add_certificate()
            certificate.id = state.public_id("c", number)
            _add_earlier_looks(store, state, certificate)
            row = CertificateRow.of(
                certificate,
                number=number,
                points=seen.issued if seen.frozen else 0,
                observations=seen.observations if seen.frozen else 0,
                amendments=seen.amendments,
                training_observations=made.moment.observations,
                round_broken=seen.round_broken,
            )
            store.certificates.add([row])
        return certificate
    raise Unavailable("the experiment's data kept changing while it was calibrated; send the request again")
