"""Storing outcomes: all the rows of a request, or none."""

from collections.abc import Callable
from dataclasses import dataclass

from relset.experiments import clock
from relset.experiments.idempotency import RequestKey
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import writing
from relset.experiments.trials.intake import Intake
from relset.experiments.trials.requests import Reports
from relset.experiments.views import observation_views
from relset.replies import Receipt
from relset.storage.database import Database
from relset.storage.imports import ImportRow
from relset.storage.observations import ObservationRow
from relset.storage.store import Store

_PREVIEWED = 20
_FILE_CLASH = (
    "this file was imported before with other options. Nothing was changed; "
    "void that import and send the file again, or keep both with again=true"
)


@dataclass(frozen=True)
class SourceFile:
    """The file that a request's rows were read from."""

    where: Callable[[int], str]
    """Names a row in an error."""
    digest: str | None
    """None to take the file although it may be known."""
    unknown_outcomes: int
    dry_run: bool


class _DryRun(Exception):
    """Ends a transaction so that nothing of it is kept."""

    def __init__(self, receipt: Receipt) -> None:
        self.receipt = receipt


def _keys(request: Reports, idempotency_key: str | None, file: SourceFile | None) -> dict[str, RequestKey]:
    """Whatever this request could be known again by."""
    digest = file and file.digest
    if idempotency_key is None and digest is None:
        return {}
    content = request.model_dump_json(exclude_defaults=True, exclude={"client_id"})
    keys = {}
    if idempotency_key is not None:
        keys["header"] = RequestKey(f"key {idempotency_key}", content)
    if digest is not None:
        keys["file"] = RequestKey(f"file {digest}", content, _FILE_CLASH)
    return keys


def _record_import(
    store: Store, state: ExperimentState, rows: list[ObservationRow], file: SourceFile, key: RequestKey | None
) -> int:
    row = ImportRow(
        number=state.add_import(),
        first_observation=rows[0].number,
        observations=len(rows),
        unknown_outcomes=file.unknown_outcomes,
        voided=False,
        receipt_key=key.stored_as if key else None,
        created_at=clock.now(),
    )
    store.imports.add([row])
    return row.number


def _store(
    store: Store, state: ExperimentState, request: Reports, idempotency_key: str | None, file: SourceFile | None
) -> Receipt:
    intake = Intake(store, state, request, file.where if file else "observations[{}]".format)
    keys = _keys(request, idempotency_key, file)
    earlier = {name: found for name, key in keys.items() if (found := key.find(store))}
    import_number = next((found.result for found in earlier.values()), None)
    if not earlier:
        intake.read_rows()
        intake.save()
        if file and intake.rows:
            import_number = _record_import(store, state, intake.rows, file, keys.get("file"))
    # A file that added nothing leaves no import to void, so it is not remembered either.
    unremembered = {"file"} if import_number is None else set()
    for name in keys.keys() - earlier.keys() - unremembered:
        keys[name].record(store, import_number)
    receipt = intake.receipt()
    if file and file.dry_run:
        preview = observation_views(state, intake.rows[:_PREVIEWED])
        raise _DryRun(receipt.model_copy(update={"dry_run": True, "preview": preview, "observation_ids": []}))
    receipt.import_id = None if import_number is None else state.public_id("imports", import_number)
    return receipt


def tell(
    database: Database,
    experiment_id: str,
    request: Reports,
    idempotency_key: str | None,
    file: SourceFile | None = None,
) -> Receipt:
    """Store a request's rows. Paused and archived experiments take them too: a trial that was run is never refused."""
    try:
        with writing(database, experiment_id) as (store, state):
            return _store(store, state, request, idempotency_key, file)
    except _DryRun as dry_run:
        return dry_run.receipt
