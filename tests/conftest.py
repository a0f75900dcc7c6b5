import pytest

from tools.grading.build import build

SECRET = "the secret of the tests"


@pytest.fixture(scope="session")
def handouts(tmp_path_factory):
    """What `make assignments` writes."""
    folder = tmp_path_factory.mktemp("handouts")
    build(folder, SECRET)
    return folder
