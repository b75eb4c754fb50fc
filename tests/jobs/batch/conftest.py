import pytest


@pytest.fixture(scope="module")
def client():
    """A worker that is a thread of this process, so that its reads can be counted."""
    from distributed import Client

    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with Client(set_as_default=False, **local, **options) as client:
        yield client
