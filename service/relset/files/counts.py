"""Files in which one row stands for several trials."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from relset.files.labels import plain, split_unit
from relset.files.numbers import readings
from relset.files.sheets import Cell, Row

_REPEATS = {"count", "counts", "n", "freq", "frequency", "repeats", "reps", "replicates", "weight", "quantity", "qty"}
_TOTALS = {"tested", "trials", "total", "n", "tries", "attempts", "runs", "shots", "exposed", "samples", "size"}


def whole(cell: Cell) -> int | None:
    """The cell as a count, or None if it is no whole number from 0 up. Of `1,200` it takes the whole reading."""
    counts = {int(value) for value in readings(cell).values() if value >= 0 and float(value).is_integer()}
    return min(counts) if counts else None


def read_count(cell: Cell) -> int:
    """Raises ValueError with the cause."""
    values = {value for value in readings(cell).values() if float(value).is_integer()}
    if len(values) > 1:
        raise ValueError(f"{cell!r} could be {min(values):g} or {max(values):g}; write it with no mark")
    count = whole(cell)
    if count is None:
        raise ValueError(f"{str(cell)[:40]!r} is not a number of trials; write a whole number, 0 or more")
    return count


def passes_and_failures(counts: Mapping[str, int]) -> tuple[int, int]:
    """From two or all of `trials`, `successes` and `failures`. Raises ValueError if they do not add up."""
    passes = counts["successes"] if "successes" in counts else counts["trials"] - counts["failures"]
    failures = counts["failures"] if "failures" in counts else counts["trials"] - passes
    if min(passes, failures) < 0 or passes + failures != counts.get("trials", passes + failures):
        given = ", ".join(f"{count} {name}" for name, count in counts.items())
        raise ValueError(f"{given} do not add up; correct them, or check which column is which")
    return passes, failures


def _count_columns(rows: Sequence[Row], columns: Sequence[int]) -> dict[int, list[int]]:
    """Those of the columns that hold nothing but counts, with their values."""
    found = {}
    for column in columns:
        values = [whole(cells[column]) if column < len(cells) else None for _, cells in rows]
        if values and None not in values:
            found[column] = [value or 0 for value in values]
    return found


def repeats_column(labels: Sequence[str], rows: Sequence[Row], columns: Sequence[int]) -> str | None:
    """The heading of one of these columns that seems to say how often each row happened."""
    named = [column for column in columns if plain(split_unit(labels[column])[0]) in _REPEATS]
    return next((labels[column] for column, values in _count_columns(rows, named).items() if max(values) > 1), None)


def total_and_part(labels: Sequence[str], rows: Sequence[Row], columns: Sequence[int]) -> tuple[str, str] | None:
    """The headings of two of these columns that could be the trials of each row, and some of those trials."""
    found = _count_columns(rows, columns[:30])
    pairs = [
        (labels[total], labels[part])
        for total, part in permutations(found, 2)
        if max(found[part]) > 1 and all(a >= b for a, b in zip(found[total], found[part], strict=True))
    ]
    return max(pairs, key=lambda pair: plain(pair[0]) in _TOTALS, default=None)
