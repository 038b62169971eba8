"""Reading stored certificates, and asking what their sets contain."""

from pydantic import Field

from relset import limits, replies
from relset.calibration.request import CalibrationRequest
from relset.errors import Invalid, NotFound
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import reading
from relset.experiments.views import certificate_view
from relset.sets.level_set import LevelSet
from relset.spec import Spec
from relset.storage.certificates import CertificateRow
from relset.storage.database import Database
from relset.storage.store import Store


class Contains(Spec):
    points: list[dict[str, float]] = Field(max_length=limits.CONTAINS_POINTS, fail_fast=True)


def find_certificate(
    store: Store, state: ExperimentState, certificate_id: str, guaranteed: bool = False
) -> CertificateRow:
    """The certificate of that id, or the `latest`. With `guaranteed`, estimates and stale ones are passed over."""
    if certificate_id == "latest":
        which, row = "certificate", store.certificates.find(None, guaranteed)
    else:
        number = state.number_of("certificates", certificate_id)
        which = f"certificate {certificate_id[:100]!r}"
        row = None if number is None else store.certificates.find(number, guaranteed)
    if row is None:
        which += " with a standing guarantee" if guaranteed else ""
        raise NotFound(f"this experiment has no {which}; POST /experiments/{state.id}/calibrate makes one")
    return row


def get_certificate(
    database: Database, experiment_id: str, certificate_id: str, guaranteed: bool
) -> replies.Certificate:
    with reading(database, experiment_id) as (store, state):
        row = find_certificate(store, state, certificate_id, guaranteed)
    return certificate_view(state, row)


def request_of(certificate: replies.Certificate) -> CalibrationRequest:
    """What was asked for. Raises ValueError if no valid request could have made this certificate."""
    return CalibrationRequest(**certificate.model_dump(include=set(CalibrationRequest.model_fields)))


def standing_of(certificate: replies.Certificate) -> replies.Standing:
    return replies.Standing(
        certificate_id=certificate.id,
        status=certificate.status,
        guarantee=certificate.guarantee,
        provisional=certificate.provisional,
        stale=certificate.stale,
    )


def contains(certificate: replies.Certificate, request: Contains) -> replies.Membership:
    shape = LevelSet.from_rule(certificate.set.rule)
    rows: list[list[float]] = []
    try:
        for point in request.points:
            rows.append(shape.space.ordered(point))
    except ValueError as error:
        raise Invalid(f"points[{len(rows)}]: {error}") from None
    values = shape.space.array(rows)
    inside = shape.contains(values)
    warnings = []
    if between := int(shape.space.between_levels(shape.space.to_unit(values[inside])).sum()):
        warnings.append(f"{between} of the settings inside lie between a parameter's steps, which no promise covers.")
    return replies.Membership(inside=inside.tolist(), warnings=warnings, **dict(standing_of(certificate)))
