"""An experiment's calls for files, in and out."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relset import replies
from relset.client.handle import Handle
from relset.client.transport import given


def _with_commas(names: str | Sequence[str] | None) -> str | None:
    return names if names is None or isinstance(names, str) else ",".join(names)


class FileCalls(Handle):
    def import_file(
        self,
        path: str | Path,
        *,
        outcome_column: str | None = None,
        success: str | int | None = None,
        count_column: str | None = None,
        trials_column: str | None = None,
        successes_column: str | None = None,
        failures_column: str | None = None,
        columns: str | Sequence[str] | None = None,
        map: Mapping[str, str] | None = None,
        matrix: str | Sequence[str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        client_id: str | None = None,
        sampled_uniformly: bool | None = None,
        split: bool | None = None,
        again: bool | None = None,
        dry_run: bool | None = None,
        **options: Any,
    ) -> replies.Receipt:
        """Add a file of trials: all its rows, or none if one is wrong. The same file twice adds nothing.

        Args:
            path: A CSV, TSV or xlsx file, with a column for each parameter and one for the outcome.
            outcome_column: The heading of the outcomes. Default: `outcome`, `success` or `passed`.
            success: The value in that column that is a success.
            count_column: A column that says how often each row happened.
            trials_column: A column that counts each row's trials. Give two of this and the next two.
            successes_column: A column that counts each row's successes.
            failures_column: A column that counts each row's failures.
            columns: For a file with no header: the names of its columns, in order.
            map: For columns of another name: the heading of each such parameter, such as `{"x": "Dose"}`.
            matrix: For a matrix of outcomes: the parameter that runs down, and the one that runs across.
            decimal: `point` or `comma`, for numbers such as 1,234.
            encoding: Default: UTF-8, UTF-16 or cp1252, as found.
            sheet: Which to read, in a workbook with several sheets of trials.
            client_id: The rig that ran these trials.
            sampled_uniformly: Your word that the rows are independent uniform draws from the whole space.
            split: Fill the calibration budget with a random part of the rows, and train on the rest.
            again: Add the rows although this very file was imported before.
            dry_run: Store nothing, and show in the reply what would be stored.
        """
        query = given(
            outcome_column=outcome_column,
            success=success,
            count_column=count_column,
            trials_column=trials_column,
            successes_column=successes_column,
            failures_column=failures_column,
            columns=_with_commas(columns),
            map=[f"{name}={heading}" for name, heading in map.items()] if map else None,
            matrix=_with_commas(matrix),
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            client_id=client_id,
            sampled_uniformly=sampled_uniformly,
            split=split,
            again=again,
            dry_run=dry_run,
            **options,
        )
        return self._upload(Path(path).read_bytes(), query)

    def imports(self) -> list[replies.Import]:
        """Fetch the record of every file that added rows, oldest first."""
        pages = self._transport.pages(replies.ImportPage, self._path("imports"))
        return [each for page in pages for each in page.imports]

    def void_import(self, import_id: str, reason: str) -> replies.Import:
        """Void every row that a file added. The file can then be sent again.

        Args:
            import_id: The receipt's `import_id`, or `latest`.
            reason: What was wrong with it. Reports show it.
        """
        path = self._path("imports", import_id, "void")
        return self._transport.call(replies.Import, "POST", path, {"reason": reason})

    def export(self) -> bytes:
        """Fetch the whole experiment as JSON, for `Client.import_experiment` and `relset verify`."""
        return self._transport.fetch("GET", self._path("export"))

    def export_csv(self) -> bytes:
        """Fetch every observation as CSV."""
        return self._transport.fetch("GET", self._path("observations"), params={"format": "csv"})

    def run_sheet(self) -> bytes:
        """Fetch the open points as CSV, to fill in and pass to `import_file`."""
        return self._transport.fetch("GET", self._path("points"), params={"format": "csv"})
