import shutil

import pytest

from mrjax.starting import init


@pytest.fixture(scope="session")
def _template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    init(folder)
    return folder


@pytest.fixture
def folder(_template, tmp_path):
    """The model that `mrjax init` writes."""
    return shutil.copytree(_template, tmp_path / "model")
