import logging

import pytest
from hypothesis import settings

from tbfit import fallbacks
from tbfit.cli import main
from tbfit.gc_tuning import collect_seldom

pytest_plugins = ["quick"]

collect_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slowest file goes first. At the end it would keep one worker busy for minutes while the other waited."""
    items.sort(key=lambda item: item.path.name != "test_estimate.py")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Returns its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


class _Notices(logging.Handler):
    """A fallback gives right answers slowly, so it would hide a broken fast route. Only `notices` allows one."""

    allowed = None

    def emit(self, record):
        if self.allowed is None:
            pytest.fail(record.getMessage())
        self.allowed.append(record.getMessage())


logging.getLogger(fallbacks.__name__).addHandler(_Notices())


@pytest.fixture
def notices(monkeypatch):
    """What the user is told about slower routes."""
    monkeypatch.setattr(_Notices, "allowed", [])
    yield _Notices.allowed
    fallbacks._log_once.cache_clear()
