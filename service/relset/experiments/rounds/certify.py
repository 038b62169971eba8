"""Making a certificate: computed from a snapshot, and stored only if that snapshot still holds."""

from relset import replies
from relset.calibration.methods import METHODS
from relset.calibration.request import CalibrationRequest
from relset.errors import Conflict, Unavailable
from relset.experiments.history import Moment
from relset.experiments.idempotency import RequestKey
from relset.experiments.queue import close_abandoned
from relset.experiments.rounds.assess import RoundStanding, assess
from relset.experiments.rounds.freeze import Round, freeze_if_due, present_round
from relset.experiments.rounds.sample import data_hash, load_trials
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import reading, writing
from relset.experiments.views import certificate_view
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


def _prepare(database: Database, state: ExperimentState, needs_sample: bool) -> None:
    """Freeze the model if that is due. Raises Conflict if it is too early for a certificate."""
    if needs_sample:
        _require_calibration_data(state)
        if not state.frozen:
            freeze_if_due(database, state.id)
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


def _findings(certificate: replies.Certificate) -> dict[str, object]:
    """All that a certificate says about its data, without what depends on when it was made."""
    return certificate.model_dump(exclude={"id", "created_at", "earlier_looks", "warnings"})


def _keep(
    store: Store, state: ExperimentState, seen: ExperimentState, made: Round, certificate: replies.Certificate
) -> int:
    """Store a certificate that was computed from the snapshot `seen`, and return its number.

    If the latest one says just the same, as after a retry, that one stands for it.
    """
    latest = store.certificates.find(None, guaranteed=False)
    if latest is not None and _findings(certificate_view(state, latest)) == _findings(certificate):
        return latest.number
    number = state.add_certificate()
    certificate.id = state.public_id("certificates", number)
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
    return number


def _made_before(store: Store, state: ExperimentState, key: RequestKey | None) -> replies.Certificate | None:
    receipt = key.find(store) if key else None
    if receipt is None or receipt.result is None:
        return None
    return certificate_view(state, store.certificates.get(receipt.result))


def certify(
    database: Database, experiment_id: str, request: CalibrationRequest, idempotency_key: str | None
) -> replies.Certificate:
    key = None if idempotency_key is None else RequestKey(f"calibrate {idempotency_key}", request.model_dump_json())
    for _ in range(_ATTEMPTS):
        with writing(database, experiment_id) as (store, state):
            if earlier := _made_before(store, state, key):
                return earlier
            close_abandoned(store, state)
        _prepare(database, state, METHODS[request.method].needs_sample)
        computed = _compute(database, experiment_id, request)
        if computed is None:
            continue
        seen, made, certificate = computed
        with writing(database, experiment_id) as (store, state):
            if earlier := _made_before(store, state, key):
                return earlier
            if _basis(state) != _basis(seen):
                continue
            number = _keep(store, state, seen, made, certificate)
            if key:
                key.record(store, number)
            return certificate_view(state, store.certificates.get(number))
    raise Unavailable("the experiment's data kept changing while it was calibrated; send the request again")
