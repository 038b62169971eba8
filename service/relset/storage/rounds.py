"""The rounds table. A round has a row once its model is frozen."""

from dataclasses import dataclass
from datetime import datetime

from relset.storage.owned import OwnedRows, owned, select_owned
from relset.storage.tables import rounds


@dataclass(slots=True)
class RoundRow:
    number: int
    frozen: str
    """`Frozen` as JSON."""
    source: str
    observations: int
    amendments: int
    """These two counts say which data the model saw."""
    created_at: datetime


class Rounds(OwnedRows[RoundRow]):
    table = rounds
    everything = select_owned(rounds, RoundRow)
    make_row = RoundRow

    def delete(self, number: int) -> None:
        self._run(rounds.delete().where(owned(rounds), rounds.c.number == number))
