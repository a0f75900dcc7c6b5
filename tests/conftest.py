import pytest

from tools.book.browser import chromium
from tools.grading.authoring.build import build, folder_option, read

SECRET = "the secret of the tests"


@pytest.fixture(scope="session")
def handouts(tmp_path_factory, pytestconfig):
    """What `make assignments` writes."""
    folder = tmp_path_factory.mktemp("handouts")
    build(folder, SECRET, assignment=pytestconfig.getoption("assignment", ""))
    return folder


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def pytest_addoption(parser):
    parser.addoption("--assignment", default="", help="run only this assignment's own tests")
    parser.addoption("--questions", default="", help="test the questions in this private folder")


def chosen_assignments(config):
    """The assignments to test. With a private folder, they are those that it adds to."""
    private = folder_option(config.getoption("questions", ""))
    try:
        found = read(config.getoption("assignment", ""), private)
    except SystemExit as fault:
        raise pytest.UsageError(str(fault)) from None
    return [each for each in found if not private or (private / each.stem).exists()]


def pytest_sessionstart(session):
    if session.config.getoption("assignment", "") or session.config.getoption("questions", ""):
        chosen_assignments(session.config)  # a malformed question stops the run with one line


def pytest_collection_modifyitems(config, items):
    if config.getoption("questions", ""):
        items[:] = [item for item in items if "assignment" in getattr(item, "fixturenames", ())]
    elif config.getoption("assignment", ""):
        names = [each.stem for each in chosen_assignments(config)]
        items[:] = [item for item in items if any(name in item.name for name in names)]
