"""`pytest --quick`, for daily work. A test is skipped as soon as it would sample, so none has to be listed."""

import functools
import pkgutil
import sys

import pytest

_SLOW_FUNCTIONS = [
    "tbfit.inference.calibration:calibrate",
    "tbfit.inference.backend.density:build_density",
    "tbfit.workflows.batch.cluster:open_cluster",
]
_SLOW_FIXTURES = {"browser", "cluster"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip what samples, starts workers or is marked slow")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        for item in items:
            if item.get_closest_marker("slow") or _SLOW_FIXTURES & set(item.fixturenames):
                item.add_marker(pytest.mark.skip(reason="slow"))


def pytest_configure(config):
    if config.getoption("quick"):
        for name in _SLOW_FUNCTIONS:
            _skip_callers(pkgutil.resolve_name(name))


@pytest.fixture(scope="session", autouse=True)
def _no_workers_if_quick(request):
    """A job in another process would sample unseen."""
    from tbfit.workflows.parallel import in_this_process

    if request.config.getoption("quick"):
        with in_this_process():
            yield
    else:
        yield


def _skip_callers(function):
    @functools.wraps(function)
    def skip(*arguments, **keywords):
        pytest.skip(f"calls {function.__name__}")

    for name, module in list(sys.modules.items()):
        if name.startswith("tbfit.") and vars(module).get(function.__name__) is function:
            setattr(module, function.__name__, skip)
