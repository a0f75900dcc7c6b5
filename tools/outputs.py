"""Comparing what a cell prints now with what was committed, allowing only for rounding."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple

NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][-+]?\d+)?"
TOKEN = re.compile(rf"(?P<number>{NUMBER})|[^\W\d]\w*|\S")
NOISE = Decimal("1e-11")  # relative
DUST = Decimal("1e-19"), Decimal("1e-14")  # what is left of 0 by rounding numbers of size about 1


class Token(NamedTuple):
    """A word, a mark or a number, with the line that it stands in."""

    text: str
    line: str
    value: Decimal | None = None
    rounded: bool = False  # whether its last digit came from rounding; a count's did not


def _tokens(text: str) -> list[Token]:
    tokens = []
    for line in text.splitlines():
        for match in TOKEN.finditer(line):
            if not match["number"]:
                tokens.append(Token(match[0], line))
                continue
            beside = line[: match.start()].rstrip()[-1:] + line[match.end() :].lstrip()[:1]
            rounded = bool(re.search(r"\.\d", match[0])) or "±" in beside
            tokens.append(Token(match[0], line, Decimal(match[0].replace(",", "")), rounded))
    return tokens


def _agree(old: Token, new: Token) -> bool:
    if old.value is None or new.value is None:
        return old.text == new.text
    sizes, gap = (abs(old.value), abs(new.value)), abs(old.value - new.value)
    if gap <= NOISE * max(sizes) or all(not s or DUST[0] <= s <= DUST[1] for s in sizes):
        return True
    # NumPy drops trailing zeros, so the finer of the two shows the precision that was printed.
    last = min(int(old.value.as_tuple().exponent), int(new.value.as_tuple().exponent))
    return (old.rounded or new.rounded) and gap <= Decimal(1).scaleb(last)


def difference(committed: str, fresh: str) -> str | None:
    """Describe the first real difference between two texts, or return None."""
    end = Token("(nothing)", "")
    for old, new in zip_longest(_tokens(committed), _tokens(fresh), fillvalue=end):
        if not _agree(old, new):
            return (
                f"committed {old.text}, but now {new.text}\n"
                f"  committed: {old.line}\n  now:       {new.line}"
            )
    return None


def printed(outputs: Iterable[Mapping[str, Any]]) -> str:
    """Return the text of a cell's outputs. A figure counts as its one-line description."""
    streams: dict[str, str] = {}
    shown = []
    for output in outputs:
        if output["output_type"] == "stream":
            streams[output["name"]] = streams.get(output["name"], "") + output["text"]
        elif output["output_type"] == "error":
            shown.append(f"{output['ename']}: {output['evalue']}")
        else:
            data = output["data"]
            texts = ("text/plain", "text/markdown", "text/latex")
            shown += [data[kind] for kind in texts if kind in data]
            shown += ["<image>"] * ("image/png" in data)
    errors = [f"<stderr>\n{streams['stderr']}"] if "stderr" in streams else []
    return "\n".join([streams.get("stdout", ""), *errors, *shown])
