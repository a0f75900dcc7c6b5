"""Marking one submission against one unpacked autograder, locally or on Gradescope.

Both write Gradescope's ``results.json``. Its ``extra_data`` holds the status for the grade sheet.
"""

from __future__ import annotations

import importlib
import json
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from otter.nbmeta_config import NBMetadataConfig
from otter.run import AutograderConfig
from otter.test_files import GradingResults, TestFile, create_test_file
from otter.test_files.abstract_test import TestCaseResult

from . import session, submission

MANIFEST, FORMAT = "mcvr-assignment.json", 1
ENVIRONMENT = {"MPLBACKEND": "agg", "MCVR_PROGRESS": "0", "OPENBLAS_NUM_THREADS": "1"}
QUOTE = 40  # this many characters in common with a hidden file count as quoting it


def load_questions(source: Path) -> list[TestFile]:
    """Return the tests of the autograder unpacked in `source`."""
    paths = sorted((source / "tests").glob("*.py"), key=lambda path: (len(path.name), path.name))
    return [create_test_file(str(path), NBMetadataConfig()) for path in paths]


def mark(source: Path, handed_in: Path, limits: session.Limits) -> dict[str, Any]:
    """Mark a file or folder. This runs the student's code, so give it a process of its own."""
    answers = json.loads((source / MANIFEST).read_text())["answers"]
    try:
        cells = submission.read(handed_in, answers)
    except submission.Unreadable as reason:
        return unmarked(source, f"not graded: {reason}")
    sys.path.insert(0, str(source / "files"))
    for name in "judge", "mcvr", "matplotlib.pyplot":  # once, before any clock starts
        importlib.import_module(name)
    questions = load_questions(source)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        outcome = session.run(cells, questions, limits)
    troubles = [f"{kind} in {place}" for place, (kind, _) in outcome.faults.items()]
    if not submission.defined(cells, answers):
        troubles.insert(0, "none of this assignment's functions is defined")
    status = "; ".join(["graded", *troubles[:5]] + ["and more"] * (len(troubles) > 5))
    return _results(source, questions, outcome, status)


def unmarked(source: Path, status: str) -> dict[str, Any]:
    """Return the results, all zero, of a submission that could not be run."""
    return _results(source, load_questions(source), session.Outcome(), _plain(status))


def _results(
    source: Path, questions: list[TestFile], outcome: session.Outcome, status: str
) -> dict[str, Any]:
    private = _private_text(source, questions)

    def safe(text: str) -> str:
        """A student's own error message can hold anything that their code could read."""
        text = _plain(text)
        quotes = (text[i : i + QUOTE] for i in range(len(text) - QUOTE + 1))
        return "(a message was withheld)" if any(q in private for q in quotes) else text

    reports: dict[str, list[tuple[bool, str]]] = {}
    for question in questions:
        failures = outcome.failures.get(question.name, [])
        lost = outcome.faults.get(question.name, ("not run", ""))[0]
        failures = failures + [lost] * (len(question.test_cases) - len(failures))
        question.test_case_results, reports[question.name] = [], []
        for case, failure in zip(question.test_cases, failures, strict=True):
            title = case.body.test_func.__name__.removeprefix("test_").replace("_", " ")
            marks = f" ({0 if failure else case.points:g} of {case.points:g})" * bool(case.points)
            line = f"{title}{marks}: {safe(failure) if failure else 'passed'}"
            question.test_case_results.append(TestCaseResult(case, line, not failure))
            reports[question.name].append((case.hidden, line))
    results = GradingResults(questions).to_gradescope_dict(AutograderConfig({"show_hidden": True}))
    for test in results["tests"]:  # otter's summary of public tests comes first
        public = [f"{name}, {line}" for name, r in reports.items() for hid, line in r if not hid]
        lines = [line for _, line in reports[test["name"]]] if "score" in test else public
        test.update(output="\n".join(lines), output_format="text")
    notes = [
        f"{place}: {kind}" + f": {safe(detail)}" * bool(detail)
        for place, (kind, detail) in outcome.faults.items()
    ]
    results.update(output="\n".join([f"Status: {status}", *notes[:20]]), output_format="text")
    return results | {"extra_data": {"status": status}}


def _private_text(source: Path, questions: list[TestFile]) -> str:
    """Return the hidden tests' code and the key, without the messages meant for students."""
    blocks = [b for q in questions for b in Path(q.path).read_text().split("@test_case")]
    hidden = [block for block in blocks if "hidden=True" in block]
    return " ".join(" ".join([*hidden, (source / "files" / "judge.key").read_text()]).split())


def _plain(text: str) -> str:
    """Return one short line of printable characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:300]


def main(source: Path, handed_in: Path, results: Path, limits: str = "{}") -> None:
    """Mark, and write the results. `limits` is the JSON of a `Limits`."""
    os.environ.update(ENVIRONMENT)
    marks = mark(source.resolve(), handed_in.resolve(), session.Limits(**json.loads(limits)))
    results.write_text(json.dumps(marks, indent=1))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), *sys.argv[4:])
