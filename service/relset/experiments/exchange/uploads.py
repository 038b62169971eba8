"""Adding a file of trials to an experiment."""

import hashlib
from collections import Counter

from pydantic import ValidationError

from relset import replies
from relset.errors import Conflict, Invalid
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import read_state, reading
from relset.experiments.trials.repeats import says_the_same
from relset.experiments.trials.requests import SPLIT_NEEDS_UNIFORM, Report, Reports
from relset.experiments.trials.tell import Origin, tell
from relset.files.options import FileOptions
from relset.files.reader import FileRow, read_trials
from relset.spec import explain
from relset.storage.database import Database

_PASSED_OVER = {
    "blank": "{} row(s) of the run sheet have no outcome yet, and stay open.",
    "no_outcome": "{} skipped or voided row(s) of another experiment's export were left out.",
    "recast": "{} calibration row(s) of another experiment's export are training data here.",
}


def _check_unchanged(database: Database, state: ExperimentState, exported: dict[int, FileRow]) -> None:
    """Rows of this experiment's own export are repeats, unless someone has edited them."""
    with reading(database, state.id) as (store, _):
        observations = store.observations.find(list(exported))
    for stored in observations:
        row = exported[stored.number]
        x = list(row.fields.get("x", {}).values()) or stored.x
        if not says_the_same(x, row.fields.get("outcome"), stored):
            raise Conflict(
                f"row {row.number} differs from observation {state.public_id('o', stored.number)} as "
                "it is stored. Nothing was changed; amend that observation, with a reason"
            )


def _name_rows_added_by_hand(rows: list[FileRow]) -> None:
    """A run sheet is sent again as it fills up, so its rows with no point need an id that stays the same."""
    points = [row.fields["point_id"] for row in rows if "point_id" in row.fields]
    seen: Counter[str] = Counter()
    for fields in (row.fields for row in rows if points):
        if not fields.keys() & {"point_id", "external_id", "observation_id"}:
            setting = hashlib.sha256(repr(fields["x"]).encode()).hexdigest()[:12]
            seen[setting] += 1
            fields["external_id"] = f"beside {min(points)[:100]} at {setting} #{seen[setting]}"


def _report(row: FileRow, options: FileOptions, passed_over: Counter[str]) -> Report | None:
    fields = dict(row.fields)
    voided, source = fields.pop("voided", False), fields.pop("observation_id", None)
    if source and options.sampled_uniformly and (voided or "outcome" not in fields or "point_id" in fields):
        raise Invalid(
            f"row {row.number}: another experiment chose, skipped or voided this trial, so its export is no whole "
            "uniform sample; leave out sampled_uniformly, or import that experiment's JSON export"
        )
    if voided or (source and "outcome" not in fields):
        passed_over["no_outcome"] += 1
        return None
    if source:  # another experiment's export: its points mean nothing here
        fields.pop("point_id", None)
        fields.setdefault("external_id", source)
        if fields.get("role") == "calibration" and not options.sampled_uniformly:
            passed_over["recast"] += 1
            del fields["role"]
    if "outcome" not in fields and not fields.get("skipped"):
        passed_over["blank"] += 1
        return None
    try:
        return Report.model_validate(fields)
    except ValidationError as error:
        raise Invalid(f"row {row.number}, {explain(error.errors()).removeprefix('body: ')}") from None


def import_file(
    database: Database, experiment_id: str, content: bytes, options: FileOptions, idempotency_key: str | None
) -> replies.Receipt:
    state = read_state(database, experiment_id)
    exported: dict[int, FileRow] = {}
    reports: dict[int, Report] = {}
    passed_over: Counter[str] = Counter()
    if options.split and not options.sampled_uniformly:
        raise Invalid(SPLIT_NEEDS_UNIFORM)
    trials = read_trials(content, state.space, options)
    _name_rows_added_by_hand(trials.rows)
    for row in trials.rows:
        # A row that went out in an export can come back in another experiment's, under external_id.
        ids = [row.fields.get(name, "") for name in ("observation_id", "external_id")]
        if number := ids[0] and (state.number_of("o", ids[0]) or state.number_of("o", ids[1])):
            exported[number] = row
        elif report := _report(row, options, passed_over):
            reports[row.number] = report
    _check_unchanged(database, state, exported)

    numbers = list(reports)
    request = Reports(
        observations=list(reports.values()),
        client_id=options.client_id,
        sampled_uniformly=options.sampled_uniformly,
        split=options.split,
    )
    # The sheet is part of what was sent: two sheets of one workbook are two tables.
    digest = None if options.again else f"{hashlib.sha256(content).hexdigest()} {trials.sheet or ''}"
    receipt = tell(database, experiment_id, request, Origin(lambda i: f"row {numbers[i]}", idempotency_key, digest))
    receipt.duplicates += len(exported)
    receipt.warnings += [_PASSED_OVER[kind].format(count) for kind, count in passed_over.items()]
    receipt.warnings += [trials.note] if trials.note else []
    return receipt
