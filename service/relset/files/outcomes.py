"""Outcomes as people write them, never read upside down."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from relset.errors import Invalid
from relset.files.labels import plain
from relset.files.numbers import readings
from relset.files.sheets import Cell


def _words(yes: str, no: str) -> dict[str, bool]:
    return dict.fromkeys(yes.split(), True) | dict.fromkeys(no.split(), False)


ANSWERS = _words("1 true t yes y wahr vrai verdadero ja oui", "0 false f no n falsch faux falso nein non")
"""These answer the column's heading, which might be `crash` as well as `safe`."""

_VERDICTS = _words("p pass passed success ok go", "f fail failed failure nok no_go nogo")
_POSITIVE_HEADINGS = {"outcome", "success", "passed", "pass", "ok", "safe"}
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "not_run", "pending"}
_SKIPS = {"skip", "skipped"}


def word(cell: Cell) -> str:
    """A cell in the one spelling that outcomes are compared in. A lone mark, such as a shmoo plot's dot, stays."""
    values = set(readings(cell).values())
    if len(values) == 1:
        return f"{values.pop():zg}"
    return plain(str(cell)) or str(cell).replace("\u200b", "").strip()


def is_blank(text: str) -> bool:
    """Whether a word says that the outcome is not known."""
    return text in _BLANKS


def could_be_an_outcome(cell: Cell) -> bool:
    return bool(readings(cell)) or word(cell) in ANSWERS.keys() | _VERDICTS.keys() | _SKIPS


def _negates(text: str, other: str) -> bool:
    return text.endswith(other) and text.removesuffix(other).rstrip("_") in ("un", "in", "no", "non", "not")


def _is_unlike(text: str, good: str) -> bool:
    """Whether a word can be taken for the opposite of `good`, and not for a synonym or a misspelling of it."""
    known = ANSWERS | _VERDICTS
    if text == good or (text in known and known[text] == known.get(good, True)):
        return False
    return _negates(text, good) or _negates(good, text) or SequenceMatcher(a=text, b=good).ratio() < 0.75


class OutcomeReader:
    """Reads one column, given its heading, all its words and the user's `success`. Raises Invalid if in doubt."""

    def __init__(self, label: str, words: Iterable[str], success: str | None) -> None:
        self._label = label
        self._seen = list(dict.fromkeys(text for text in words if text not in _BLANKS | _SKIPS))
        self.note: str | None = None
        """What was inferred, for the user to check."""
        self._meanings = self._usual_meanings() if success is None else self._meanings_given(success)

    def _usual_meanings(self) -> dict[str, bool]:
        # A remark such as "(1=fail)" can turn any heading round; a list such as "(1/0)" cannot.
        heading = plain(re.sub(r"\(\w+/\w+\)$", "", self._label))
        answers = [text for text in self._seen if text in ANSWERS and not (text == "f" and "p" in self._seen)]
        if answers and heading not in _POSITIVE_HEADINGS:
            raise Invalid(
                f"column {self._label!r}: {answers[0]!r} could be a success or a failure; "
                "set `success` to the value that means a success"
            )
        return ANSWERS | _VERDICTS

    def _meanings_given(self, success: str) -> dict[str, bool]:
        good = word(success)
        for family in (ANSWERS, _VERDICTS):
            if good in family and all(text in family for text in self._seen):
                return {text: value == family[good] for text, value in family.items()}
        if good not in self._seen:
            listed = ", ".join(repr(text[:40]) for text in self._seen[:5])
            raise Invalid(f"success: column {self._label!r} never holds {success!r}, only {listed}; name one of those")
        # One other word is the failure. A third is refused, since it could be a success too.
        bad = next((text for text in self._seen if _is_unlike(text, good)), None)
        if bad is None:
            return {good: True}
        self.note = f"In column {self._label!r}, {good!r} was read as a success and {bad!r} as a failure."
        return {good: True, bad: False}

    def read(self, text: str) -> bool | None:
        """The outcome that a word stands for, or None for a skip. Raises ValueError with the cause."""
        if text in _SKIPS:
            return None
        if text not in self._meanings:
            known = "1/0, true/false, pass/fail, yes/no or go/no-go"
            if len(self._meanings) <= 2:
                known = " or ".join(map(repr, self._meanings))
            raise ValueError(f"{text[:40]!r} is not an outcome; write {known}, or name the `success` value")
        return self._meanings[text]
