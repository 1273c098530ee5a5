import pytest

from tests.workflow.project import Project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The miniature study, run once in each test process. Tests change only copies of it."""
    project = Project(tmp_path_factory.mktemp("finished"))
    project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    return Project(tmp_path, finished)


@pytest.fixture
def fresh(tmp_path):
    return Project(tmp_path)
