"""Choosing the problems of a paper."""

from __future__ import annotations

import math
import re
from collections import Counter

from tools.exams.problems import DIFFICULTIES, KINDS, Problem
from tools.exams.variants import shuffled

TRIALS = 500
# A paper's problems never take longer than its length, and may leave this much of it spare.
SPARE_MINUTES, SPARE_FRACTION = 5, 0.1


def of_chapters(bank: list[Problem], chapters: str) -> list[Problem]:
    """Return the problems of the chapters in a list such as "2 5 6" or "1-4, 7"."""
    known = sorted({problem.chapter for problem in bank})
    choices = f"There are problems for chapters {', '.join(map(str, known))}."
    wanted: set[int] = set()
    for word in chapters.replace(",", " ").split():
        span = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", word)
        if not span or int(span[1]) > int(span[2] or span[1]):
            raise SystemExit(f"CHAPTERS: {word!r} is not a number, or a range like 1-4. {choices}")
        for chapter in range(int(span[1]), int(span[2] or span[1]) + 1):
            if chapter not in known:
                raise SystemExit(f"CHAPTERS: there is no chapter {chapter}. {choices}")
            wanted.add(chapter)
    if not wanted:
        raise SystemExit(f"Say which chapters to examine, as in CHAPTERS='2 5 6'. {choices}")
    return [problem for problem in bank if problem.chapter in wanted]


def duration(problems: list[Problem]) -> int:
    """Return the minutes that the problems are expected to take."""
    return sum(problem.minutes for problem in problems)


def _shortest(problems: list[Problem]) -> dict[int, int]:
    """Return the minutes of each chapter's shortest problem."""
    longest_first = sorted(problems, key=lambda problem: -problem.minutes)
    return {problem.chapter: problem.minutes for problem in longest_first}


def usual_length(problems: list[Problem]) -> int:
    """Return 40 minutes for each chapter up to two hours, or 15 for each if that is longer."""
    shortest = _shortest(problems)
    usual = max(min(40 * len(shortest), 120), 15 * len(shortest), sum(shortest.values()))
    return min(usual, duration(problems))


def _spare(minutes: int) -> float:
    return max(SPARE_MINUTES, SPARE_FRACTION * minutes)


def require_fillable(problems: list[Problem], minutes: int) -> None:
    """Refuse a length that is too short for the chapters, or too long for their problems."""
    least = sum(_shortest(problems).values())
    most = duration(problems)
    if minutes < least:
        raise SystemExit(
            f"MINUTES={minutes} is too short: one problem from each of these chapters takes at "
            f"least {least} minutes. Give a longer time, or fewer chapters."
        )
    if minutes - most > _spare(minutes):
        raise SystemExit(
            f"MINUTES={minutes} cannot be filled: all the problems of these chapters take {most} "
            "minutes. Give a shorter time, more chapters, or problems of your own."
        )


def choose(problems: list[Problem], minutes: int, secret: str) -> list[Problem]:
    """Return the best of many random papers, from easy to hard. Each covers every chapter."""
    require_fillable(problems, minutes)
    papers = [_random_paper(problems, minutes, f"{secret}/{trial}") for trial in range(TRIALS)]
    full = [paper for paper in papers if minutes - duration(paper) <= _spare(minutes)]
    if not full:
        raise SystemExit(
            f"MINUTES={minutes} cannot be filled closely with the problems of these chapters. "
            f"The nearest shorter paper takes {max(map(duration, papers))} minutes."
        )
    best = min(full, key=lambda paper: _shortcomings(paper, minutes))
    return sorted(best, key=lambda p: (DIFFICULTIES.index(p.difficulty), p.chapter, p.name))


def _random_paper(problems: list[Problem], minutes: int, key: str) -> list[Problem]:
    """Add problems while they fit, private ones first, then from the chapter with the fewest."""
    remaining = shuffled(problems, key)
    reserved = _shortest(problems)  # time kept for the chapters that have no problem yet
    counts: Counter[int] = Counter()
    paper: list[Problem] = []
    while True:
        free = minutes - duration(paper) - sum(reserved.values())
        fitting = [p for p in remaining if p.minutes <= free + reserved.get(p.chapter, 0)]
        if not fitting:
            return paper
        problem = min(fitting, key=lambda p: (not p.private, counts[p.chapter]))
        paper.append(problem)
        remaining = [other for other in remaining if other is not problem]
        reserved.pop(problem.chapter, None)
        counts[problem.chapter] += 1


def _lopsidedness(paper: list[Problem]) -> int:
    """Return the tenths of the time by which one kind, or the hard problems, exceed a half."""
    groups = [[problem for problem in paper if problem.kind == kind] for kind in KINDS]
    groups.append([problem for problem in paper if problem.difficulty == "hard"])
    most_tenths = math.ceil(10 * max(map(duration, groups)) / duration(paper))
    return max(0, most_tenths - 5)


def _shortcomings(paper: list[Problem], minutes: int) -> tuple[int, ...]:
    """Return what a paper lacks, the most serious first.

    Each measure is coarse, so that many papers tie and the secret decides between them.
    """
    variety = min(3, len(paper) // 2 + 1)  # of kinds, and of difficulties
    missing_kinds = max(0, variety - len({problem.kind for problem in paper}))
    missing_difficulties = max(0, variety - len({problem.difficulty for problem in paper}))
    counts = Counter(problem.chapter for problem in paper).values()
    return (
        max(SPARE_MINUTES, minutes - duration(paper)),
        missing_kinds + missing_difficulties,
        _lopsidedness(paper) if variety == 3 else 0,
        max(1, max(counts) - min(counts)),
    )
