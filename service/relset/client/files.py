"""An experiment's calls for files, in and out."""

import uuid
from pathlib import Path
from typing import Any

from relset import replies
from relset.client.handle import Handle
from relset.client.transport import given


class FileCalls(Handle):
    def import_file(
        self,
        path: str | Path,
        *,
        outcome_column: str | None = None,
        success: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        client_id: str | None = None,
        sampled_uniformly: bool | None = None,
        split: bool | None = None,
        again: bool | None = None,
        **options: Any,
    ) -> replies.Receipt:
        """Add a file of trials: all its rows, or none if one is wrong. The same file twice adds nothing.

        Args:
            path: A CSV, TSV or xlsx file, with a column for each parameter and one for the outcome.
            outcome_column: The heading of the outcomes. Default: `outcome`, `success` or `passed`.
            success: The value in that column that is a success.
            decimal: `point` or `comma`, for numbers such as 1,234.
            encoding: Default: UTF-8, UTF-16 or cp1252, as found.
            sheet: Which to read, in a workbook with several sheets of trials.
            client_id: The rig that ran these trials.
            sampled_uniformly: Your word that the rows are independent uniform draws from the whole space.
            split: Fill the calibration budget with a random part of the rows, and train on the rest.
            again: Add the rows although this very file was imported before.
        """
        query = given(
            outcome_column=outcome_column,
            success=success,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            client_id=client_id,
            sampled_uniformly=sampled_uniformly,
            split=split,
            again=again,
            **options,
        )
        return self._transport.call(
            replies.Receipt,
            "POST",
            self._path("observations"),
            content=Path(path).read_bytes(),
            params=query,
            headers={"Content-Type": "application/octet-stream", "Idempotency-Key": uuid.uuid4().hex},
        )

    def export(self) -> bytes:
        """Fetch the whole experiment as JSON, for `Client.import_experiment` and `relset verify`."""
        return self._transport.send("GET", self._path("export")).content

    def export_csv(self) -> bytes:
        """Fetch every observation as CSV."""
        return self._transport.send("GET", self._path("observations"), params={"format": "csv"}).content

    def run_sheet(self) -> bytes:
        """Fetch the open points as CSV, to fill in and pass to `import_file`."""
        return self._transport.send("GET", self._path("points"), params={"format": "csv"}).content
