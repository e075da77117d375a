import pytest
from editor import Editor


@pytest.fixture(scope="session")
def running():
    editor = Editor()
    yield editor
    assert editor.quit() == (0, "")


@pytest.fixture
def editor(running, tmp_path):
    """With nothing open, in an empty folder whose name needs escaping in a URI."""
    (folder := tmp_path / "modèles #1").mkdir()
    running.move_to(folder)
    return running
