"""Grading a class: untidy files, broken answers, and what the sheet and the feedback say."""

import csv
import io
import json
import subprocess
import sys
import zipfile

import psutil
import pytest
from otter.run import main as otter_run

from tests.private import leaks
from tools.grading import classroom, submission
from tools.grading.build import SOURCES
from tools.grading.marking import MANIFEST

NAME = "02-control-variates"
ANSWERS = ["mean_distance", "mean_lost", "calibrate"]


def notebook(cells, **metadata):
    code = [
        {"cell_type": "code", "source": s, "metadata": {}, "outputs": [], "execution_count": None}
        for s in cells
    ]
    content = {"cells": code, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4}
    return json.dumps(content, indent=1, ensure_ascii=False)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def solved(handouts):
    """The cells of the student's notebook, filled in with the solutions."""
    blank = submission.read(handouts / "student" / f"{NAME}.ipynb", ANSWERS)
    source = submission.read(SOURCES / f"{NAME}.ipynb", ANSWERS)
    solutions = {cell.split("(")[0]: cell for cell in source if "BEGIN SOLUTION" in cell}
    return [solutions.get(cell.split("(")[0], cell) for cell in blank]


def grade(handouts, folder, files, *options):
    """Returns the sheet's rows by submission, and the folder of feedback."""
    for name, content in files.items():
        (path := folder / "handed in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    places = ["--autograders", handouts / "autograder", "--out", folder / "out"]
    classroom.main([*map(str, [folder / "handed in", *places]), *options])
    with open(folder / "out" / "grades.csv", encoding="utf-8-sig", newline="") as file:
        return {row["submission"]: row for row in csv.DictReader(file)}, folder / "out" / "feedback"


def marks(row):
    return [float(row[question]) for question in ("q1", "q2", "q3")]


CELLS = ["def mean_lost():\n    return 'é'"]
SAVED = {
    "byte-order mark": notebook(CELLS).encode("utf-8-sig"),
    "UTF-16": notebook(CELLS).encode("utf-16"),
    "code page": notebook(CELLS).encode("cp1252"),
    "Windows line ends": notebook([CELLS[0].replace("\n", "\r\n")]).replace("\n", "\r\n").encode(),
    "source as lines": notebook([CELLS[0].splitlines(keepends=True)]).encode(),
    "another kernel": notebook(CELLS, kernelspec={"name": "conda-env-stats"}).encode(),
    "no metadata": json.dumps({"cells": [{"cell_type": "code", "source": CELLS[0]}]}).encode(),
    "zip from a Mac": zipped(
        {
            "hw/Answers.IPYNB": notebook(CELLS),
            "hw/scratch.ipynb": notebook(["1 + 1"]),
            "hw/.ipynb_checkpoints/old.ipynb": notebook(["def mean_lost(): ..."]),
            "__MACOSX/hw/._Answers.IPYNB": "\0\5",
        }
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_code(tmp_path, form):
    (tmp_path / "file").write_bytes(SAVED[form])
    assert submission.read(tmp_path / "file", ANSWERS) == CELLS


UNREADABLE = {
    "empty": b" \n",
    "not a Jupyter notebook": b"%PDF-1.4",
    "cut short": notebook(CELLS).encode()[:40],
    "cell 1 has an unknown type": notebook(CELLS).replace('"code"', '"CODE"').encode(),
    "damaged": SAVED["zip from a Mac"][:100],
    "no notebook": zipped({"answers.py": "pass"}),
    "several notebooks": zipped({"a.ipynb": notebook(CELLS), "b.ipynb": notebook(CELLS * 2)}),
    "limit is 20 MB": zipped({"a.ipynb": " " * (submission.LARGEST + 1)}),
}


@pytest.mark.parametrize("reason", UNREADABLE)
def test_an_unreadable_file_says_why(tmp_path, reason):
    (tmp_path / "file").write_bytes(UNREADABLE[reason])
    with pytest.raises(submission.Unreadable, match=reason):
        submission.read(tmp_path / "file", ANSWERS)


def test_untidy_notebooks_get_the_marks_of_clean_ones(handouts, solved, tmp_path):
    extras = ["%pip install something\n!ls", "%matplotlib inline\nimport matplotlib.pyplot as plt"]
    uses_a_later_import = "ROOT_TWO = np.sqrt(2)\n" + solved[1]
    files = {
        "clean.ipynb": notebook(solved),
        "Zoë Núñez (1).IPYNB": notebook(extras + solved, kernelspec={"name": "other"})
        .replace("\n", "\r\n")
        .encode("utf-8-sig"),
        "=SUM(A1).zip": zipped(
            {"a/b.ipynb": notebook([uses_a_later_import, *solved[:1:-1], solved[0]])}
        ),
        "a folder/work.ipynb": notebook(solved),
        "blank.ipynb": (handouts / "student" / f"{NAME}.ipynb").read_bytes(),
        ".DS_Store": "\0",
    }
    rows, feedback = grade(handouts, tmp_path, files)
    assert marks(rows.pop("blank.ipynb")) == [0, 0, 0]
    assert set(rows) == {"clean.ipynb", "Zoë Núñez (1).IPYNB", "'=SUM(A1).zip", "a folder"}
    assert all(marks(row) == [10, 10, 10] and row["status"] == "graded" for row in rows.values())
    assert "30 of 30" in (feedback / "Zoë Núñez (1).IPYNB.txt").read_text(encoding="utf-8")


def test_one_bad_answer_costs_only_its_own_question(handouts, solved, tmp_path):
    def second(body):
        broken = f"def mean_lost(*arguments):\n    {body}"
        return notebook([broken if cell.startswith("def mean_lost") else cell for cell in solved])

    record = tmp_path / "pid"
    detach = (
        "import subprocess, pathlib\n"
        "child = subprocess.Popen(['sleep', '600'], start_new_session=True)\n"
        f"pathlib.Path({str(record)!r}).write_text(str(child.pid))"
    )
    files = {
        "loop": second("while True: pass"),
        "syntax": second("return ("),
        "markup": second("raise ValueError('<script>alert(1)</script>\\x1b[31m')"),
        "exit": second("raise SystemExit"),
        "memory": second("return np.ones(10**10)"),
        "crash": second("import os; os._exit(1)"),
        "cells": notebook(["while True: pass", "import os; os.abort()", detach, *solved]),
        "stubborn": notebook([*solved, "sum(iter(int, 1))"]),
        "empty": "",
        "huge": b" " * (submission.LARGEST + 1),
    }
    limits = "--cell-seconds", "2", "--question-seconds", "6"
    rows, feedback = grade(handouts, tmp_path, files, "--assignment", "2", *limits)
    for name in "loop", "syntax", "markup", "exit", "memory", "crash":
        assert marks(rows[name]) == [10, 0, 10], name
    assert marks(rows["cells"]) == marks(rows["stubborn"]) == [10, 10, 10]
    assert marks(rows["empty"]) == marks(rows["huge"]) == [0, 0, 0]
    reasons = {
        "loop": "timed out in q2",
        "memory": "out of memory in q2",
        "crash": "the kernel died in q2",
        "cells": "the kernel died in code cell 2",
        "stubborn": "timed out in code cell 8",
        "empty": "not graded: the file is empty",
        "huge": "not graded: it is too large",
    }
    for name, reason in reasons.items():
        assert reason in rows[name]["status"]
    assert "SyntaxError" in (feedback / "syntax.txt").read_text()
    text = (feedback / "markup.txt").read_text()
    assert "ValueError: <script>alert(1)</script>" in text and "\x1b" not in text
    pid = int(record.read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_submission_that_outlasts_the_total_limit_gets_its_row(handouts, solved, tmp_path):
    files = {"slow": notebook(["import time; time.sleep(100)", *solved])}
    rows, _ = grade(handouts, tmp_path, files, "--total-seconds", "1")
    assert rows["slow"]["status"].startswith("not graded: timed out as a whole")


def test_the_zip_grades_by_itself_as_on_gradescope(handouts, solved, tmp_path):
    archive = zipfile.ZipFile(handouts / "autograder" / f"{NAME}.zip")
    archive.extractall(tmp_path / "source")
    for folder in "submission", "results":
        (tmp_path / folder).mkdir()
    (tmp_path / "submission" / "mine.ipynb").write_text(notebook(solved[:-2]))
    subprocess.run([sys.executable, tmp_path / "source" / "run_otter.py"], cwd=tmp_path, check=True)
    public, *tests = json.loads((tmp_path / "results" / "results.json").read_text())["tests"]
    assert [test["score"] for test in tests] == [10, 10, 0]
    assert {(t["visibility"], t["output_format"]) for t in tests} == {("after_published", "text")}
    assert public["visibility"] == "visible" and "bias" not in public["output"]
    (wheel,) = [name for name in archive.namelist() if name.endswith(".whl")]
    assert f"- /autograder/source/{wheel}" in archive.read("environment.yml").decode()
    assert {"setup.sh", "run_autograder"} <= set(archive.namelist())


@pytest.mark.thorough
def test_otters_own_runner_gives_the_same_marks(handouts, solved, tmp_path):
    (tmp_path / "mine.ipynb").write_text(notebook(solved))
    autograder = str(handouts / "autograder" / f"{NAME}.zip")
    assert (
        otter_run(str(tmp_path / "mine.ipynb"), autograder=autograder, output_dir=None).total == 30
    )


def test_earlier_marks_are_never_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    assert classroom.unused(tmp_path / "out") == tmp_path / "out"
    (tmp_path / "out" / "grades.csv").touch()
    assert classroom.unused(tmp_path / "out") == tmp_path / "out-2"


def test_mistakes_of_the_instructor_are_named(handouts, tmp_path):
    with pytest.raises(SystemExit, match="must be a folder"):
        classroom.main([str(tmp_path / "missing")])
    with pytest.raises(SystemExit, match="no submissions"):
        classroom.main([str(tmp_path)])
    with pytest.raises(SystemExit, match="(?s)Which assignment.*b.ipynb.*empty"):
        grade(handouts, tmp_path, {"a.ipynb": notebook(["1"]), "b.ipynb": ""})
    (tmp_path / "new.zip").write_bytes(zipped({MANIFEST: '{"format": 99}'}))
    with pytest.raises(SystemExit, match="newer version"):
        grade(handouts, tmp_path, {}, "--assignment", str(tmp_path / "new.zip"))


def test_feedback_withholds_hidden_tests_that_an_answer_quotes(handouts, solved, tmp_path):
    quoting = (
        "def mean_lost(*arguments):\n"
        "    import judge, pathlib\n"
        "    tests = pathlib.Path(judge.__file__).parents[1] / 'tests' / 'q2.py'\n"
        "    raise ValueError(tests.read_text().split('test_bias')[1])\n"
        "def calibrate(*arguments):\n"
        "    import judge\n"
        "    raise ValueError(judge.KEY)"
    )
    _, feedback = grade(handouts, tmp_path, {"a": notebook([*solved, quoting])})
    text = (feedback / "a.txt").read_text()
    assert text.count("withheld") == 5 and "secret" not in text
    assert not leaks(text)
