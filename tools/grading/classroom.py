"""Grading a folder of submissions into a sheet and feedback: ``make grade SUBMISSIONS=folder``."""

from __future__ import annotations

import argparse
import csv
import dataclasses
import hashlib
import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from tqdm import tqdm

from tools.grading import marking, submission
from tools.grading.build import HANDOUTS
from tools.grading.session import Limits
from tools.notebooks import ROOT

Results = dict[str, Any]
# Students' code sees these variables and no others: not the secret, nor anyone's tokens.
INHERITED = ("PATH", "LANG", "LC_ALL", "LD_LIBRARY_PATH", "OPENBLAS_CORETYPE")


def answers_of(autograder: Path) -> list[str]:
    """Return the names of the functions that an autograder tests."""
    try:
        with zipfile.ZipFile(autograder) as archive:
            manifest = json.loads(archive.read(marking.MANIFEST))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise SystemExit(
            f"{autograder} is not an autograder from `make assignments`: {error}"
        ) from None
    if manifest["format"] > marking.FORMAT:
        raise SystemExit(f"{autograder} comes from a newer version of this repository; update it.")
    return manifest["answers"]


def choose_autograder(handed_in: list[Path], assignment: str, folder: Path) -> Path:
    """Return the zip named by `assignment`, or else the one that most submissions answer."""
    if assignment.lower().endswith(".zip"):
        return Path(assignment)
    known = sorted(folder.glob("*.zip"))
    if not known:
        raise SystemExit(f"There are no autograders in {folder}; run `make assignments` first.")
    reason = ""
    if assignment:
        likely = [path for path in known if path.stem.startswith(assignment.zfill(2))]
    else:
        answers = {name: path for path in known for name in answers_of(path)}
        votes: Counter[Path] = Counter()
        for path in handed_in:
            try:
                names = submission.defined(submission.read(path, answers), answers)
                votes.update({answers[name] for name in names})
            except submission.Unreadable as error:
                reason = f"\n({path.name} gave no hint: {error}.)"
        likely = [path for path, count in votes.items() if count == max(votes.values())]
    if len(likely) != 1:
        choices = ", ".join(path.stem for path in known)
        raise SystemExit(f"Which assignment is this? Add ASSIGNMENT= and one of: {choices}{reason}")
    return likely[0]


def grade_one(autograder: Path, path: Path, limits: Limits, stop: threading.Event) -> Results:
    """Mark one submission in a process of its own, and leave none of its processes behind."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, token = Path(name), secrets.token_hex(8)
        source, results, log = folder / "source", folder / "results.json", folder / "log"
        with zipfile.ZipFile(autograder) as archive:
            archive.extractall(source)
        environment = {key: os.environ[key] for key in INHERITED if key in os.environ}
        environment |= marking.ENVIRONMENT | {"HOME": name, "TMPDIR": name, "MCVR_GRADING": token}
        environment["MPLCONFIGDIR"] = _matplotlib_cache()
        command = [sys.executable, "-m", "tools.grading.marking", source, path.absolute(), results]
        with log.open("w") as output:
            process = subprocess.Popen(
                [*map(str, command), json.dumps(dataclasses.asdict(limits))],
                cwd=ROOT,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        deadline = time.monotonic() + limits.total_seconds
        try:
            while process.poll() is None and time.monotonic() < deadline and not stop.wait(0.05):
                pass
            why = "timed out as a whole" if process.poll() is None else "the grading process died"
        finally:
            _end(process, token)
        with suppress(OSError, ValueError):
            return json.loads(results.read_text())
        last = log.read_text(errors="replace").strip().splitlines()[-1:]
        with zipfile.ZipFile(autograder) as archive:  # afresh: the student's code has run here
            archive.extractall(source)
        return marking.unmarked(source, ": ".join(["not graded", why, *last]))


def _matplotlib_cache() -> str:
    """Without its cache of fonts, Matplotlib would rebuild it for every submission."""
    import matplotlib

    return matplotlib.get_cachedir()


def _end(process: subprocess.Popen[bytes], token: str) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    for other in psutil.process_iter():  # those that left the group still carry its token
        with suppress(psutil.Error):
            if other.environ().get("MCVR_GRADING") == token:
                other.kill()


def grade(handed_in: list[Path], autograder: Path, limits: Limits, jobs: int) -> list[Results]:
    """Mark every submission, showing progress."""
    stop = threading.Event()
    with ThreadPoolExecutor(jobs) as pool:
        try:
            futures = [pool.submit(grade_one, autograder, path, limits, stop) for path in handed_in]
            for _ in tqdm(as_completed(futures), autograder.stem, len(futures), unit="submission"):
                pass
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def write_reports(names: list[str], marks: list[Results], title: str, folder: Path) -> None:
    """Write ``grades.csv``, and a plain text file of feedback for each submission."""
    (folder / "feedback").mkdir(parents=True, exist_ok=True)
    rows = []
    for name, results in zip(names, marks, strict=True):
        tests = [test for test in results["tests"] if "score" in test]
        total, possible = (sum(test[key] for test in tests) for key in ("score", "max_score"))
        scores = {test["name"]: f"{test['score']:g}" for test in tests}
        status = results["extra_data"]["status"]
        rows.append(
            {"submission": _as_text(name), **scores}
            | {"total": f"{total:g}", "possible": f"{possible:g}", "status": status}
        )
        parts = [f"{title}: {total:g} of {possible:g}\n{results['output']}"]
        parts += [
            f"{t['name']}: {t['score']:g} of {t['max_score']:g}\n{t['output']}" for t in tests
        ]
        raw = os.fsencode(name)
        stem = name if len(raw) < 240 else f"{name[:50]}-{hashlib.sha256(raw).hexdigest()[:8]}"
        feedback = folder / "feedback" / f"{stem}.txt"
        feedback.write_text("\n\n".join(parts) + "\n", encoding="utf-8", errors="replace")
    # The byte-order mark makes Excel read accents correctly.
    with open(
        folder / "grades.csv", "w", newline="", encoding="utf-8-sig", errors="replace"
    ) as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def unused(folder: Path) -> Path:
    """Return `folder`, or a numbered sibling if it is taken: earlier marks are never replaced."""
    candidates = (folder.with_name(f"{folder.name}-{number}") for number in range(2, 10**6))
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return folder
    return next(path for path in candidates if not path.exists())


def main(arguments: list[str] | None = None) -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(description="Grade a folder of submissions.")
    parser.add_argument("submissions", help="a folder: each file or folder in it is one student's")
    parser.add_argument("--assignment", default="", help="its number or its zip; default: detect")
    parser.add_argument("--autograders", type=Path, default=HANDOUTS / "autograder")
    parser.add_argument("--out", default="", help="default: grades/<assignment>")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 4))
    for limit in dataclasses.fields(Limits):
        parser.add_argument(f"--{limit.name.replace('_', '-')}", type=float, default=limit.default)
    options = parser.parse_args(arguments)
    limits = Limits(**{f.name: getattr(options, f.name) for f in dataclasses.fields(Limits)})
    if min(options.jobs, *dataclasses.astuple(limits)) <= 0:
        parser.error("--jobs and the limits must be positive")
    folder = Path(options.submissions).expanduser()
    if not (options.submissions and folder.is_dir()):
        raise SystemExit(f"SUBMISSIONS must be a folder, and {options.submissions!r} is not one.")
    handed_in = [p for p in sorted(folder.iterdir()) if not submission.is_clutter(Path(p.name))]
    if not handed_in:
        raise SystemExit(f"There are no submissions in {folder}.")
    autograder = choose_autograder(handed_in, options.assignment, options.autograders)
    answers_of(autograder)
    out = unused(Path(options.out or Path("grades", autograder.stem)).expanduser().absolute())
    out.mkdir(parents=True, exist_ok=True)  # find out now, not after the grading, if we cannot
    marks = grade(handed_in, autograder, limits, options.jobs)
    write_reports([path.name for path in handed_in], marks, autograder.stem, out)
    odd = sum(results["extra_data"]["status"] != "graded" for results in marks)
    print(f"Wrote {os.path.relpath(out / 'grades.csv')} and the feedback beside it.")
    print(f"{odd} of {len(marks)} submissions have a status worth a look.")


if __name__ == "__main__":
    for ending in signal.SIGTERM, signal.SIGHUP:  # clean up as for Ctrl-C
        signal.signal(ending, signal.default_int_handler)
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Grading was interrupted; no marks were written.")
