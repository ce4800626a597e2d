import asyncio
import contextlib
import importlib
import itertools
import os
import pickle
import shutil
import signal
import socket
import threading
import time
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from sweep.execute import cluster as cluster_module
from sweep.execute import run as run_module
from sweep.execute import vacancy
from sweep.execute.cluster import TASKS_PER_THREAD, Cluster
from sweep.execute.job import Job
from sweep.execute.local_cluster import local_cluster
from sweep.experiment.request import build_experiment
from tests.execute.sweeps import AXES, MODEL, STARVED

IMPATIENT = {"distributed.comm.timeouts.connect": "200ms"}


@pytest.fixture(scope="module")
def spawned():
    """Gives a client of two worker processes. They are slow to start, so tests share them."""
    with contextlib.ExitStack() as stack:
        clients = []

        def open_client():
            if not clients or clients[-1].status != "running":
                stack.close()
                cluster = stack.enter_context(local_cluster(2, 1, "cpu"))
                clients.append(stack.enter_context(Client(cluster, set_as_default=False)))
            return clients[-1]

        yield open_client


@pytest.fixture
def client(spawned):
    return spawned()


@pytest.fixture
def doomed(client):
    """The same, for a test that wrecks it. A worker that dies is not replaced."""
    for nanny in client.cluster.workers.values():
        nanny.close_gracefully()
    yield client
    client.close()


@pytest.fixture
def nearby():
    """A client of one worker inside this process, which starts at once."""
    private = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as cluster,
        Client(cluster, set_as_default=False, timeout=0.2) as client,
    ):
        yield client


def once_under_way(monkeypatch, store, action):
    """Calls `action` as the first chunk is reported. The list that this returns is then empty."""
    due, size = [action], run_module.block_size

    def block_size(block):
        if due and (store / "regime" / "c").exists():
            due.pop()()
        return size(block)

    monkeypatch.setattr(run_module, "block_size", block_size)
    return due


def test_a_local_cluster_listens_on_loopback_alone(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [socket for process in processes for socket in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert all("spawn" in " ".join(process.cmdline()) for process in processes[1:])


def test_dask_gives_what_threads_give(client, uninterrupted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xr.testing.assert_identical(sweep.run(MODEL, AXES, client=client, chunk_size=5), uninterrupted)
    stored = sweep.run(MODEL, AXES, scheduler=client.scheduler.address, store="a", chunk_size=7)
    xr.testing.assert_identical(stored, uninterrupted)
    assert client.status == "running"


def test_each_worker_builds_a_model_once(client):
    def programs_built():
        from sweep.engine.program import _program

        return _program.cache_info().misses

    before = client.run(programs_built)
    for r in (1, 2):
        sweep.run(MODEL, AXES, parameters={"r": r}, client=client, chunk_size=4)
    after = client.run(programs_built)
    assert max(after.values()) >= 1
    assert all(after[worker] <= before[worker] + 1 for worker in after)


def test_undecided_cells_are_retried_on_workers(client, uninterrupted, tmp_path):
    options = {"settings": STARVED, "retry_undecided": 10**6, "client": client}
    result = sweep.run(MODEL, AXES, store=tmp_path, **options)
    xr.testing.assert_equal(result["regime"], uninterrupted["regime"])


def test_workers_resume_a_store_of_format_1(client, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store" / "format_1.zip", tmp_path)
    before = xr.open_zarr(tmp_path).load()
    shutil.rmtree(tmp_path / "regime" / "c")
    after = sweep.run(tmp_path, store=tmp_path, client=client)
    xr.testing.assert_equal(after["regime"], before["regime"])
    assert set(after.variables) == set(before.variables)


def test_an_endless_queue_is_read_a_window_at_a_time(client):
    taken, done = itertools.count(), []

    def on_done(*_):
        done.append(1)
        if len(done) == 6:
            raise ZeroDivisionError

    blocks = ((slice(0, 1), slice(0, 1)) for _ in taken)
    with pytest.raises(ZeroDivisionError):
        Cluster(client, "cpu").map(
            Job(build_experiment(MODEL, AXES), "cpu", "auto"), blocks, on_done
        )
    assert next(taken) <= len(done) + 2 * TASKS_PER_THREAD


def test_a_function_from_a_file_that_workers_lack(client, tmp_path, monkeypatch):
    (tmp_path / "my_rates.py").write_text(
        "def rates(t, state, p):\n"
        "    N, P = state\n"
        "    return N * (1 - N / p['K']) - N * P / (1 + N), 2 * N * P / (1 + N) - P\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    model = sweep.Model(
        function=importlib.import_module("my_rates").rates,
        parameters={"K": 4},
        initial={"N": 1, "P": 1},
        predators=["P"],
    )
    assert sweep.run(model, {"K": [0.5, 2]}, client=client)["regime"].values.tolist() == [2, 3]


def test_a_function_that_cannot_travel(client):
    lock = threading.Lock()
    with pytest.raises(sweep.InputError, match="cannot be sent to a worker"):
        sweep.run(lambda t, x, p: lock and -x, initial={"x": 1}, client=client)


def test_workers_that_do_not_suit_are_refused(client, monkeypatch):
    with pytest.raises(sweep.InputError, match="JAX finds no GPU"):
        sweep.run(MODEL, AXES, client=client, device="gpu")
    monkeypatch.setattr(cluster_module, "version_of", lambda: "0.0")
    with pytest.raises(sweep.InputError, match="same release"):
        sweep.run(MODEL, AXES, client=client)


def test_a_module_that_workers_lack_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "my_constants.py").write_text("DECAY = 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    constants = importlib.import_module("my_constants")
    with pytest.raises(sweep.InputError, match=r"cannot load.*my_constants.*upload_file"):
        sweep.run(lambda t, x, p: -constants.DECAY * x, initial={"x": 1}, client=client)


def test_workers_without_the_package_are_told_what_to_install(client, monkeypatch):
    monkeypatch.setattr(cluster_module.worker, "describe", lambda _: __import__("not_installed"))
    with pytest.raises(sweep.InputError, match=r"not_installed.*Install regime-sweep"):
        sweep.run(MODEL, client=client)


def test_a_killed_worker_loses_nothing_but_a_chunk_that_kills_ends_the_run(
    doomed, uninterrupted, tmp_path, monkeypatch
):
    victim = next(iter(doomed.run(os.getpid).values()))
    due = once_under_way(monkeypatch, tmp_path, lambda: os.kill(victim, signal.SIGKILL))
    result = sweep.run(MODEL, AXES, client=doomed, store=tmp_path, chunk_size=6)
    assert not due
    xr.testing.assert_identical(result, uninterrupted)

    monkeypatch.setattr(cluster_module.worker, "run_block", lambda *_: os._exit(1))
    monkeypatch.setattr(doomed.cluster.scheduler, "allowed_failures", 0)
    with pytest.raises(sweep.InputError, match="Workers died again and again"):
        sweep.run(MODEL, client=doomed)


def test_a_run_whose_workers_leave_says_so_then_frees_its_store(
    nearby, uninterrupted, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(vacancy, "UNREMARKED_SECONDS", 0)
    once_under_way(monkeypatch, tmp_path, lambda: nearby.cluster.scale(0))
    with (
        dask.config.set({"sweep.worker-timeout": "600ms"}),
        pytest.raises(sweep.InputError, match=r"no workers for 0:00:01.*run again"),
    ):
        sweep.run(MODEL, AXES, client=nearby, store=tmp_path, chunk_size=2)
    assert caplog.text.count("no workers. Waiting up to 0:00:01") == 1
    xr.testing.assert_identical(sweep.run(MODEL, AXES, store=tmp_path), uninterrupted)


def test_a_run_says_that_it_waits_for_its_first_worker(nearby, uninterrupted, monkeypatch):
    said = []

    def warning(text, *values):
        said.append(text % values)
        nearby.cluster.scale(1)

    monkeypatch.setattr(vacancy, "UNREMARKED_SECONDS", 0)
    monkeypatch.setattr(vacancy._log, "warning", warning)
    nearby.cluster.scale(0)
    while nearby.nthreads():
        time.sleep(0.01)
    with dask.config.set({"sweep.worker-timeout": 0}):
        xr.testing.assert_identical(sweep.run(MODEL, AXES, client=nearby), uninterrupted)
    assert said[0] == "The Dask cluster has no workers. Waiting for one to join."


def test_a_task_does_not_grow_with_its_table(nearby, tmp_path, monkeypatch):
    sizes = []

    def submit(*arguments, key):
        if "run_block" not in key:
            return Client.submit(nearby, *arguments, key=key)
        sizes.append(len(pickle.dumps(arguments)))
        raise ZeroDivisionError

    monkeypatch.setattr(nearby, "submit", submit)
    for rows in (10, 5000):
        axes = {"site": {"table": {"K": np.linspace(1, 2, rows), "r": np.linspace(2, 3, rows)}}}
        with pytest.raises(ZeroDivisionError):
            sweep.run(MODEL, axes, client=nearby, store=tmp_path / f"{rows:04}", chunk_size=5)
    assert sizes[1] == pytest.approx(sizes[0], abs=50)


def test_workers_close_quietly_in_the_middle_of_a_heartbeat(capfd):
    beating = threading.Event()

    async def never_answer(**_):
        beating.set()
        await asyncio.Event().wait()

    with local_cluster(1, 1, "cpu") as cluster:
        cluster.scheduler.handlers["heartbeat_worker"] = never_answer
        assert beating.wait(60)
    assert "Traceback" not in capfd.readouterr().err


def test_a_lost_scheduler_leaves_a_store_that_resumes(nearby, uninterrupted, tmp_path, monkeypatch):
    cluster = nearby.cluster
    once_under_way(monkeypatch, tmp_path, lambda: cluster.sync(cluster.scheduler.close))
    with dask.config.set(IMPATIENT):
        with pytest.raises(sweep.InputError, match="cluster was lost"):
            sweep.run(MODEL, AXES, client=nearby, store=tmp_path, chunk_size=6)
        nearby.cluster.close()
    xr.testing.assert_identical(sweep.run(MODEL, AXES, store=tmp_path), uninterrupted)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": 2, "client": object()}, "Give only one"),
        ({"client": object(), "threads": 2}, "their own threads"),
        ({"client": "cluster"}, "must be a dask.distributed.Client"),
        ({"scheduler": ""}, "Cannot reach"),
        ({"device": "tpu"}, "tpu"),
    ],
)
def test_bad_resources_make_no_store(tmp_path, arguments, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(MODEL, AXES, store=tmp_path / "out.zarr", **arguments)
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_does_not_answer():
    with socket.socket() as ours, dask.config.set(IMPATIENT):
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(sweep.InputError, match="Cannot reach a Dask scheduler"):
            sweep.run(MODEL, AXES, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
