"""The class's page: one file, which needs no network and runs nothing that a student wrote."""

from __future__ import annotations

import re
import secrets
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from tools import mathjax
from tools.grading.reports import feedback, prose
from tools.grading.reports.record import Record
from tools.grading.reports.tally import Row, submissions

NEARLY_ALL = 0.8
MOST_MESSAGES = 3  # for each check
TEMPLATE = Path(__file__).with_name("class.html.jinja")


class Line(NamedTuple):
    """A line of a student's feedback, and whether it says that a check "passed" or "failed"."""

    text: str
    verdict: str


@dataclass
class Check:
    """How one check went, among those who attempted its question."""

    question: str
    title: str
    attempts: int = 0
    failures: list[tuple[Row, str]] = field(default_factory=list)

    @property
    def nearly_all_failed(self) -> bool:
        """Whether the question or its test may be at fault."""
        return self.attempts > 1 and len(self.failures) >= NEARLY_ALL * self.attempts

    @property
    def typical(self) -> list[tuple[int, str]]:
        """The commonest messages, each with its count. Those that differ in a number are one."""
        kinds = defaultdict(list)
        for _, message in self.failures:
            kinds[re.sub(r"[\d.,e+-]*\d", "", message)].append(message)
        commonest = sorted(kinds.values(), key=len, reverse=True)[:MOST_MESSAGES]
        return [(len(messages), messages[0]) for messages in commonest]


class Distribution(NamedTuple):
    """The class's marks as percentages. `bins` has the count in each tenth of the range."""

    bins: list[int]
    median: float
    mean: float


def render(run: Record, rows: list[Row], news: list[str]) -> str:
    """Return the page."""
    submitted = submissions(rows)
    unanswered = Counter(name for row in submitted for name in row.details["unanswered"])
    links = {key: _link(name) for key, name in feedback.file_names(rows).items()}
    return _template(rows).render(
        run=run,
        rows=rows,
        submissions=submitted,
        news=news,
        links=links,
        marks=_distribution(rows),
        checks=_checks(submitted),
        unanswered=unanswered,
        nonce=secrets.token_hex(16),
        mathjax=_mathjax() if run.written else "",
    )


def _template(rows: list[Row]) -> jinja2.Template:
    anchors = {id(row): f"student-{number}" for number, row in enumerate(rows, 1)}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(
        g="{:g}".format,
        markdown=prose.markdown,
        prose=prose.render,
        anchor=lambda row: anchors[id(row)],
        lines=_lines,
    )
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8"))


def _distribution(rows: list[Row]) -> Distribution:
    percents = [100 * row.total / row.possible for row in rows if row.has_mark]
    counts = Counter(min(int(percent // 10), 9) for percent in percents)
    bins = [counts[tenth] for tenth in range(10)]
    if not percents:
        return Distribution(bins, 0, 0)
    return Distribution(bins, statistics.median(percents), statistics.mean(percents))


def _link(name: str) -> str:
    return quote(f"{feedback.FOLDER}/{name}", errors="surrogateescape")


def _checks(submitted: list[Row]) -> dict[str, list[Check]]:
    """Return each question's checks. An empty function says nothing about them."""
    checks: dict[str, dict[str, Check]] = defaultdict(dict)
    for row in submitted:
        for question, messages in row.details["checks"].items():
            attempted = row.was_run and question not in row.details["unanswered"]
            for title, message in messages.items():
                check = checks[question].setdefault(title, Check(question, title))
                if attempted:
                    check.attempts += 1
                if attempted and message:
                    check.failures.append((row, message))
    return {question: list(by_title.values()) for question, by_title in checks.items()}


def _lines(row: Row, question: str, points: float) -> list[Line]:
    """Return a student's feedback on one question. The first line is its heading."""
    messages = row.details["checks"].get(question, {})
    heading, *texts = feedback.of_question(row, question, points)
    lines = [Line(heading, "")]
    if question in row.details["unanswered"]:
        return [*lines, Line("the function is empty or missing", "failed")]
    for text in texts:
        title = text.partition(" (")[0]
        verdict = ""
        if title in messages:
            verdict = "failed" if messages[title] else "passed"
        lines.append(Line(text, verdict))
    return lines


def _mathjax() -> Markup:
    """Return the copy of MathJax that the book uses, in its one-file form."""
    return Markup(mathjax.SVG.read_text(encoding="utf-8").replace("</script", r"<\/script"))
