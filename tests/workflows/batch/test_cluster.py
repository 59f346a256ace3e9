"""The cluster alone, with jobs that take no time."""

import os
import signal
import socket
import time
from functools import partial

import dask
import psutil
import pytest

from tbfit import InputError
from tbfit.progress import silent
from tbfit.workflows.batch import cluster as module
from tbfit.workflows.batch.cluster import open_cluster
from tbfit.workflows.parallel import run_all


@pytest.fixture(scope="module")
def cluster():
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), open_cluster(None, 1) as opened:
        yield opened


def test_a_job_that_raises_or_kills_its_worker_costs_no_other(cluster):
    jobs = {"kills": partial(os._exit, 1), "beside it": partial(abs, -1), "raises": partial(int, "x"), "last": int}
    outcomes = dict(cluster.attempt(jobs))
    assert "worker died" in outcomes.pop("kills")
    assert outcomes.pop("raises").startswith("ValueError: invalid literal")
    assert outcomes == {"beside it": 1, "last": 0}


def test_a_worker_starts_no_processes_of_its_own(cluster):
    outcomes = dict(cluster.attempt({"own": os.getpid, "inner": partial(run_all, [os.getpid] * 3, "", silent)}))
    assert outcomes["inner"] == [outcomes["own"]] * 3
    assert outcomes["own"] != os.getpid()


def test_a_local_cluster_listens_on_loopback_alone(cluster):
    worker = psutil.Process(dict(cluster.attempt({"own": os.getpid}))["own"])
    sockets = [each for process in (psutil.Process(), worker) for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_worker_with_other_versions_is_refused(cluster, monkeypatch):
    ours = module.software()
    monkeypatch.setattr(module, "software", lambda: ours | {"numba": "0.1"})
    with pytest.raises(InputError, match=rf"a worker has numba {ours['numba']}, not 0\.1"):
        list(cluster.attempt({"any": int}))


def test_a_busy_worker_outlives_ctrl_c_and_ends_with_its_cluster(capfd):
    with open_cluster(None, 1) as own:
        worker = psutil.Process(dict(own.attempt({"pid": os.getpid}))["pid"])
        worker.send_signal(signal.SIGINT)
        assert dict(own.attempt({"pid": os.getpid})) == {"pid": worker.pid}
        long = own.client.submit(time.sleep, 1000)
        while not (long.done() or own.client.call_stack()):
            time.sleep(0.05)
    assert not worker.is_running()
    assert "Traceback" not in capfd.readouterr().err


def test_a_cluster_with_no_workers_is_not_waited_on_for_ever(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE", 0)
    monkeypatch.setattr(module, "_POLL", 0.1)
    with pytest.raises(InputError, match="there has been no worker"), open_cluster(None, 0) as empty:
        list(empty.attempt({"any": int}))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(module, "_CONNECTING", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"`scheduler='{address}'`: no Dask scheduler"), open_cluster(address, 1):
            pass


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "ftp://127.0.0.1:1", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not an address"), open_cluster(address, 1):
        pass
