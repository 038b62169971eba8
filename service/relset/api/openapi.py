"""The OpenAPI document, and a page to browse it that needs no internet."""

from functools import cache
from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.openapi.utils import get_openapi
from fastapi.staticfiles import StaticFiles

from relset.api import examples
from relset.api.problems import MEDIA_TYPE
from relset.dashboard.pages import package_file
from relset.replies import Problem

DESCRIPTION = """\
Which settings are reliable enough? Create an experiment, ask for `next-points`, post `observations`, then
`calibrate`.

Points are objects keyed by parameter name, in your units. Later versions may add fields to any reply and
values to any list of values. Errors are RFC 9457 problem documents whose `detail` names the cause and the cure.
"""

_ERRORS = {
    "401": "The key is missing, unknown or revoked.",
    "403": "The key, host name or web page is not allowed to do this.",
    "404": "There is no such experiment, point, observation or certificate.",
    "409": "The request contradicts what is stored, or comes too early.",
    "413": "The body is too large.",
    "422": "The request is not valid. Nothing was changed.",
    "503": "The database did not answer. Send the request again after `Retry-After` seconds.",
}
_BINARY = {"type": "string", "format": "binary"}
_FILES = {
    "text/csv": {"schema": {"type": "string"}, "example": examples.CSV},
    "application/octet-stream": {"schema": _BINARY},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}},
}


def _complete(path: str, method: str, operation: dict[str, Any]) -> None:
    guarded = "x-role" in operation
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for status in _ERRORS if guarded else ["503"]:
        operation["responses"][status] = {"description": _ERRORS[status], "content": content}
    if guarded:
        operation["security"] = [{"key": []}, {}]
        operation["description"] += f"\n\nRole: `{operation['x-role']}`."
    if method == "get" and "{experiment_id}" in path:
        operation["responses"]["304"] = {"description": "Unchanged since the ETag in `If-None-Match`."}
    for parameter in operation.get("parameters", []):
        if parameter["name"] in ("certificate_id", "import_id"):
            parameter["example"] = "latest"
    if "requestBody" in operation:
        bodies = operation["requestBody"]["content"]
        bodies["application/json"]["example"] = examples.BODIES[operation["operationId"]]
        bodies |= _FILES if operation["x-takes-files"] else {}
    elif operation.get("x-takes-files"):
        operation["requestBody"] = {"required": True, "content": _FILES}


def install_openapi(app: FastAPI) -> None:
    @cache
    def document() -> dict[str, Any]:
        made = get_openapi(title="relset", version=app.version, description=DESCRIPTION, routes=app.routes)
        for path, operations in made["paths"].items():
            for method, operation in operations.items():
                _complete(path, method, operation)
        schemas = made["components"]["schemas"]
        del schemas["HTTPValidationError"], schemas["ValidationError"]
        schemas["Problem"] = Problem.model_json_schema()
        made["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        if prefix := app.state.config.path_prefix:
            made["servers"] = [{"url": prefix}]
        return made

    app.openapi = document  # type: ignore[method-assign]
    app.mount("/swagger", StaticFiles(directory=package_file("fastapi_swagger", "resources")), name="swagger")

    @app.get("/docs", include_in_schema=False)
    def docs() -> Response:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="relset API",
            swagger_js_url="swagger/swagger-ui-bundle.js",
            swagger_css_url="swagger/swagger-ui.css",
            swagger_favicon_url="swagger/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
