"""What all of an experiment's calls share: its id, and the way to its server."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any
from urllib.parse import quote

from relset import replies
from relset.client.transport import Transport, fresh_key
from relset.errors import Invalid

Points = Any
"""Mappings by parameter name, a DataFrame with those columns, or an array with one column a parameter."""


class Handle:
    def __init__(self, transport: Transport, experiment_id: str) -> None:
        if not experiment_id:
            raise Invalid("the experiment's id is empty; `relset status` lists the ids")
        self.id = experiment_id
        self._transport = transport

    def _path(self, *parts: str) -> str:
        return "/experiments/" + "/".join(quote(part, safe="") for part in (self.id, *parts))

    def status(self) -> replies.Experiment:
        """Fetch the experiment's settings, phase, progress and warnings as they are now."""
        return self._transport.call(replies.Experiment, "GET", self._path())

    @cached_property
    def _names(self) -> list[str]:
        return [parameter.name for parameter in self.status().parameters]

    def _settings(self, points: Points) -> list[Any]:
        """Points in any of their forms, as a list with one mapping for each."""
        if hasattr(points, "columns"):
            if missing := [name for name in self._names if name not in points.columns]:
                raise Invalid(f"the table has no column {missing[0]!r}; it needs {', '.join(self._names)}")
            return list(points[self._names].to_dict("records"))
        if hasattr(points, "keys"):
            return [dict(points)]
        rows = list(points.tolist() if hasattr(points, "tolist") else points)
        if rows and isinstance(rows[0], Real | str):  # one setting, or one value for each of many
            rows = [[value] for value in rows] if len(self._names) == 1 else [rows]
        if any(not isinstance(row, Mapping) and len(row) != len(self._names) for row in rows):
            raise Invalid(f"each row needs one value for each of {', '.join(self._names)}, in that order")
        return [row if isinstance(row, Mapping) else dict(zip(self._names, row, strict=True)) for row in rows]

    def _upload(self, content: bytes, query: Mapping[str, Any]) -> replies.Receipt:
        headers = {"Content-Type": "application/octet-stream", **fresh_key()}
        path = self._path("observations")
        return self._transport.call(replies.Receipt, "POST", path, content=content, params=query, headers=headers)
