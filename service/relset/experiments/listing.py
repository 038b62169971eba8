"""Reading experiments and their rows, a page at a time."""

from relset import replies
from relset.experiments import views
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import reading
from relset.storage.database import Database
from relset.storage.experiments import Experiments
from relset.storage.paging import Page
from relset.storage.points import IssuedStatus


def list_experiments(database: Database, page: Page, archived: bool, only: str | None) -> replies.ExperimentPage:
    with database.read() as connection:
        found = Experiments(connection).page(ExperimentState, page, archived, only)
    listed = [views.experiment_view(state) for state in found.rows]
    return replies.ExperimentPage(experiments=listed, next_cursor=found.next_cursor)


def list_cells(database: Database, experiment_id: str, page: Page) -> replies.CellPage:
    with reading(database, experiment_id) as (store, state):
        found = store.cells.page(page)
    return replies.CellPage(cells=[views.cell_view(state, row) for row in found.rows], next_cursor=found.next_cursor)


def list_points(database: Database, experiment_id: str, page: Page, status: IssuedStatus | None) -> replies.PointPage:
    with reading(database, experiment_id) as (store, state):
        found = store.points.issued_page(page, status)
    return replies.PointPage(points=views.point_views(state, found.rows), next_cursor=found.next_cursor)


def list_observations(database: Database, experiment_id: str, page: Page) -> replies.ObservationPage:
    with reading(database, experiment_id) as (store, state):
        found = store.observations.page(page)
    listed = views.observation_views(state, found.rows)
    return replies.ObservationPage(observations=listed, next_cursor=found.next_cursor)


def list_amendments(database: Database, experiment_id: str, page: Page) -> replies.AmendmentPage:
    with reading(database, experiment_id) as (store, state):
        found = store.amendments.page(page)
    listed = [views.amendment_view(state, row) for row in found.rows]
    return replies.AmendmentPage(amendments=listed, next_cursor=found.next_cursor)


def list_certificates(database: Database, experiment_id: str, page: Page) -> replies.CertificatePage:
    with reading(database, experiment_id) as (store, state):
        found = store.certificates.page(page)
    listed = [views.certificate_view(state, row) for row in found.rows]
    return replies.CertificatePage(certificates=listed, next_cursor=found.next_cursor)


def list_imports(database: Database, experiment_id: str, page: Page) -> replies.ImportPage:
    with reading(database, experiment_id) as (store, state):
        found = store.imports.page(page)
    listed = [views.import_view(state, row) for row in found.rows]
    return replies.ImportPage(imports=listed, next_cursor=found.next_cursor)
