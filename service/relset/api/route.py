"""What every route does before its handler: access first, then the limits, and only then the body."""

from collections.abc import Callable, Coroutine
from functools import cached_property, wraps
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel

from relset import limits
from relset._version import __version__
from relset.api.access import authorise
from relset.api.body import find_upload, read_body
from relset.errors import Invalid
from relset.parsing import parse_json
from relset.service import Service
from relset.storage.keys import Role

_LARGE_BODY = 256 * 1024
"""A body of more bytes is read in a thread, so that other requests are answered meanwhile."""


def needs(role: Role, *, body_limit: int = limits.BODY_BYTES, files: bool = False) -> dict[str, Any]:
    """A route's `openapi_extra`: it tells readers of the OpenAPI document what `GuardedRoute` enforces."""
    return {"x-role": role, "x-body-limit": body_limit, "x-takes-files": files}


class _ParsedRequest(Request):
    """Hands FastAPI a body that is parsed already, whatever type the client declared it to be."""

    def __init__(self, request: Request, body: bytes) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body = body

    async def json(self) -> Any:
        return self.state.parsed


def _serialising(endpoint: Callable[..., Any], status: int) -> Callable[..., Any]:
    """The endpoint, made to serialise its own reply. FastAPI would validate it again, in a second thread."""

    @wraps(endpoint)
    def respond(**arguments: Any) -> Any:
        reply = endpoint(**arguments)
        if not isinstance(reply, BaseModel):
            return reply
        return Response(reply.model_dump_json(), status, media_type="application/json")

    return respond


class GuardedRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, _serialising(endpoint, options.get("status_code") or 200), **options)

    @cached_property
    def _query_names(self) -> set[str]:
        names = set()
        for field in self.dependant.query_params:
            kind = field.field_info.annotation
            is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
            names |= set(kind.model_fields) if is_model else {field.alias}  # type: ignore[union-attr]
        return names

    def _check_options(self, request: Request) -> None:
        """Refuse a query parameter that the route does not take: `succes=0` would turn a file upside down."""
        if b"%00" in request.scope["query_string"]:
            raise Invalid("an option holds a NUL character; remove it")
        for name in request.query_params:
            if name not in self._query_names and name != "_":  # `_` is the usual way round a cache
                known = ", ".join(sorted(self._query_names)) or "none"
                raise Invalid(f"{name[:100]}: there is no such query parameter; this route takes {known}")

    def _validated(self, body: bytes) -> Any:
        """The body as its model, which FastAPI then has no need to validate."""
        assert self.body_field is not None
        value, errors = self.body_field.validate(parse_json(body), loc=("body",))
        if errors:
            raise RequestValidationError(errors)
        return value

    async def _with_parsed_body(self, request: Request, terms: dict[str, Any]) -> Request:
        limit, cure = terms["x-body-limit"], "send it in parts"
        if limit == limits.IMPORT_BYTES:
            limit = request.app.state.config.import_limit
            cure = "raise `relset serve --import-limit`, or use `relset import --database`, which has no limit"
        body = await read_body(request, limit, cure)
        request.state.upload = await find_upload(request, body) if terms["x-takes-files"] else None
        if request.state.upload is not None or not body:
            return _ParsedRequest(request, b"")
        if len(body) > _LARGE_BODY:
            request.state.parsed = await run_in_threadpool(self._validated, body)
        else:
            request.state.parsed = parse_json(body)
        return _ParsedRequest(request, body)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()
        terms = self.openapi_extra or needs("admin")

        def admit(request: Request) -> str | None:
            """Check access, and return the ETag. That is read before the reply, so it can only ever be too old."""
            service, config = request.app.state.service, request.app.state.config
            request.state.key = authorise(request, service.database, config, terms["x-role"])
            if "\0" in request.scope["path"]:
                raise Invalid("the path holds a NUL character; remove it")
            if request.method != "GET" or "experiment_id" not in request.path_params:
                return None
            version = service.version(request.path_params["experiment_id"])
            return f'"{version}-{__version__}"' if version else None

        async def guarded(request: Request) -> Response:
            # A lookup in SQLite waits for no writer and no network, and is over sooner than a thread could wake.
            on_sqlite = request.app.state.service.database.is_sqlite
            etag = admit(request) if on_sqlite else await run_in_threadpool(admit, request)
            caching = {"ETag": f"W/{etag}", "Cache-Control": "private, no-cache"} if etag else {}
            if etag and etag in request.headers.get("if-none-match", ""):
                return Response(status_code=304, headers=caching)
            if self.body_field is not None:
                request = await self._with_parsed_body(request, terms)
            self._check_options(request)
            response = await handler(request)
            response.headers.update(caching)
            return response

        return guarded


def guarded_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=GuardedRoute, generate_unique_id_function=lambda route: route.name
    )


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
IdempotencyKey = Annotated[
    str | None, Header(max_length=200, description="Any text that is new. A retry with the same does nothing twice.")
]


def download(content: bytes, media_type: str, name: str) -> Response:
    """A file to save. `name` goes into a header, so it must hold none of the user's text."""
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
