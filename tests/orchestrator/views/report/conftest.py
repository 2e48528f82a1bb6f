import pytest
from chromium import open_browser


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser
