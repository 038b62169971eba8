"""The service's sentences, which name fields and routes, in words for a page. The dashboard uses the same table."""

import json
import re
from pathlib import Path

_TABLE = json.loads(Path(__file__).with_name("static").joinpath("wording.json").read_text(encoding="utf-8"))
_RULES = [(re.compile(pattern), replacement.replace("$", "\\")) for pattern, replacement in _TABLE]


def plainly(text: str) -> str:
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    return re.sub(r"(^|\. )the\b", r"\1The", text)
