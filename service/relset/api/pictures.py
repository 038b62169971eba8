"""Routes that show a certificate's set. None of them makes a certificate."""

from typing import Annotated, Any

from fastapi import Query, Response

from relset import replies
from relset.api.binding import TheService
from relset.api.route import guarded_router, needs
from relset.experiments.rounds.slices import Axes, Gridded, Held
from relset.service import Service

router = guarded_router("Pictures", "/experiments/{experiment_id}/certificates/{certificate_id}")

_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "html": "text/html"}
_INERT = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


def gives(form: str) -> dict[str, Any]:
    responses: dict[int, Any] = {200: {"content": {_MEDIA_TYPES[form]: {}}}}
    return {"response_class": Response, "responses": responses, "openapi_extra": needs("read")}


def inert(content: bytes | str, form: str) -> Response:
    """A picture or a page that a browser may show, and in which it may run nothing."""
    return Response(content, media_type=_MEDIA_TYPES[form], headers=_INERT)


@router.get("/slice", openapi_extra=needs("read"))
def get_slice(
    service: TheService, experiment_id: str, certificate_id: str, query: Annotated[Gridded, Query()]
) -> replies.Slice:
    """A 1-D or 2-D cut, as a grid and as intervals or polygons, with the other parameters held fixed."""
    return service.slice(experiment_id, certificate_id, query)


@router.get("/window", openapi_extra=needs("read"))
def get_window(
    service: TheService, experiment_id: str, certificate_id: str, query: Annotated[Held, Query()]
) -> replies.Window:
    """The operating window: a large box inside the set, and each parameter's intervals given the others."""
    return service.window(experiment_id, certificate_id, query)


def _plot(service: Service, experiment_id: str, certificate_id: str, query: Axes, form: str) -> Response:
    from relset.dashboard.plots import set_picture  # matplotlib is slow to load

    return inert(set_picture(service.scene(experiment_id, certificate_id, query.guaranteed), query, form), form)


@router.get("/plot.svg", **gives("svg"))
def plot_svg(service: TheService, experiment_id: str, certificate_id: str, query: Annotated[Axes, Query()]) -> Response:
    """A picture of the same cut as `slice`."""
    return _plot(service, experiment_id, certificate_id, query, "svg")


@router.get("/plot.png", **gives("png"))
def plot_png(service: TheService, experiment_id: str, certificate_id: str, query: Annotated[Axes, Query()]) -> Response:
    """A picture of the same cut as `slice`."""
    return _plot(service, experiment_id, certificate_id, query, "png")


@router.get("/report", **gives("html"))
def get_report(
    service: TheService, experiment_id: str, certificate_id: str, query: Annotated[Axes, Query()]
) -> Response:
    """One self-contained page to print and sign. The query chooses its picture."""
    from relset.dashboard.report import certificate_report

    return inert(certificate_report(service, experiment_id, certificate_id, query), "html")
