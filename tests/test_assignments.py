"""The hidden tests give full marks to right answers, and take marks from wrong ones."""

import importlib
import json
import re
import zipfile

import nbformat
import pytest

from tests.conftest import SECRET
from tests.private import leaks
from tools.grading.build import SOURCES, key_of, sources
from tools.grading.marking import MANIFEST, load_questions

NAMES = [source.stem for source in sources()]
SECRETS = [SECRET] + [pytest.param(f"secret {i}", marks=pytest.mark.thorough) for i in range(1, 20)]
each_assignment = pytest.mark.parametrize("name", NAMES)
each_secret = pytest.mark.parametrize("secret", SECRETS)


def other_answers(name):
    return importlib.import_module(f"tests.answers.{name[3:].replace('-', '_')}").answers


def code_cells(path):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def definitions(path):
    """What a notebook defines, its tests aside."""
    names = {}
    for source in code_cells(path):
        if "def test_" not in source:
            exec(source, names)
    return names


@pytest.fixture
def judged(handouts, tmp_path, monkeypatch):
    """Run the tests of an autograder on the functions in `names`: {function: {test: failure}}."""
    monkeypatch.syspath_prepend(SOURCES)

    def run(name, secret, names):
        monkeypatch.setattr("judge.KEY", key_of(secret, name))
        zipfile.ZipFile(handouts / "autograder" / f"{name}.zip").extractall(tmp_path)
        failures = {}
        for question in load_questions(tmp_path):
            function = re.search(r"def test_example\((\w+)\)", question.source)[1]
            if function in names:
                failures[function] = {}
                for case in question.test_cases:
                    try:
                        case.body.call_func(names)
                    except AssertionError as error:
                        test = case.body.test_func.__name__.removeprefix("test_")
                        failures[function][test] = str(error)
        return failures

    return run


def test_there_is_an_assignment_for_each_of_nine_chapters_and_a_capstone():
    chapters = [path.stem for path in sorted(SOURCES.parent.glob("0*.ipynb"))]
    assert [*chapters, "10-capstone"] == NAMES


@each_assignment
@each_secret
def test_solutions_get_full_marks(judged, name, secret):
    failures = judged(name, secret, definitions(SOURCES / f"{name}.ipynb"))
    assert 3 <= len(failures) <= 5
    assert not any(failures.values()), failures


@each_assignment
@each_secret
def test_a_second_right_answer_gets_full_marks(judged, name, secret):
    failures = judged(name, secret, dict(other_answers(name).rights))
    assert len(failures) == len(other_answers(name).rights)
    assert not any(failures.values()), failures


@each_assignment
@pytest.mark.parametrize("secret", SECRETS[:5])
def test_each_wrong_answer_fails_the_property_that_it_breaks(judged, name, secret):
    for function, answer, broken in other_answers(name).wrongs:
        assert broken in judged(name, secret, {function: answer})[function], answer.__name__


@each_assignment
def test_every_question_has_a_second_answer_and_two_wrong_ones(handouts, name):
    archive = zipfile.ZipFile(handouts / "autograder" / f"{name}.zip")
    functions, answers = json.loads(archive.read(MANIFEST))["answers"], other_answers(name)
    assert sorted(function for function, _ in answers.rights) == functions
    assert all([wrong[0] for wrong in answers.wrongs].count(f) >= 2 for f in functions)


@each_assignment
def test_a_blank_notebook_fails_every_test(judged, handouts, name, tmp_path):
    failures = judged(name, SECRET, definitions(handouts / "student" / f"{name}.ipynb"))
    tests = [len(question.test_cases) for question in load_questions(tmp_path)]
    assert [len(failed) for failed in failures.values()] == tests


@each_assignment
def test_the_public_tests_run_in_the_students_notebook(handouts, name):
    names = definitions(SOURCES / f"{name}.ipynb")
    blank = definitions(handouts / "student" / f"{name}.ipynb")
    public = [s for s in code_cells(handouts / "student" / f"{name}.ipynb") if "def test_" in s]
    assert len(public) == len(other_answers(name).rights)
    for source in public:
        exec(source, names)
        with pytest.raises(AssertionError, match="returns nothing"):
            exec(source, blank)


def test_feedback_names_the_property_and_its_size(judged):
    name = "04-antithetic-variates"
    wrong = {answer.__name__: answer for _, answer, _ in other_answers(name).wrongs}
    failures = judged(name, SECRET, {"mean_duration": wrong["q1_divides_by_root_n"]})
    assert list(failures["mean_duration"]) == ["standard_error"]
    message = failures["mean_duration"]["standard_error"]
    assert re.fullmatch(r"your standard error is 1\.[2-6] times too small", message)


def test_the_secret_sets_the_problem(judged):
    name, truths = "02-control-variates", []
    for secret in "one", "two", "one":
        judged(name, secret, {"mean_lost": definitions(SOURCES / f"{name}.ipynb")["mean_lost"]})
        truths.append(importlib.import_module("judge").trial("q2").truth)
    assert truths[0] == truths[2] != truths[1]


@each_assignment
def test_the_search_for_leaks_finds_solutions_and_hidden_tests(name):
    found = leaks((SOURCES / f"{name}.ipynb").read_text())
    assert any("judge." in line for line in found) and any("judge." not in line for line in found)


def test_nothing_private_is_handed_out(handouts):
    (wheel,) = (handouts / "student").glob("*.whl")
    archive = zipfile.ZipFile(wheel)
    assert all(name.startswith(("mcvr/", "mcvr-")) for name in archive.namelist())
    texts = [archive.read(name).decode() for name in archive.namelist()]
    notebooks = [path.read_text() for path in (handouts / "student").glob("*.ipynb")]
    assert len(notebooks) == len(NAMES) == len(list((handouts / "student").iterdir())) - 1
    assert not leaks("\n".join(texts + notebooks))
    assert not any(word in text for text in notebooks for word in ("judge.", "SOLUTION", "secret"))


def test_an_autograder_holds_a_key_and_not_the_secret(handouts):
    archive = zipfile.ZipFile(handouts / "autograder" / f"{NAMES[0]}.zip")
    assert archive.read("files/judge.key").decode() == key_of(SECRET, NAMES[0])
    assert not any(SECRET.encode() in archive.read(name) for name in archive.namelist())
