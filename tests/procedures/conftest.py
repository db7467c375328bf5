import pytest


@pytest.fixture(autouse=True, scope="module")
def read_back_seldom(few_read_backs):
    """Each procedure that drives outputs also has a test with `usual_read_backs`."""
