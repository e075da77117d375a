import os
import threading
import time
from functools import partial

import distributed
import numpy as np
import pytest
from petab_files import load, observables, parameters

import rxn


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_the_command_takes_a_schedulers_address(client, command):
    arguments = ["scan", "chemotherapy", "--vary", "dose=1:3:3", "--until", 20, "--final"]
    with distributed.get_task_stream(client) as tasks:
        remote = command(*arguments, "--scheduler", client.scheduler.address)
    assert tasks.data
    assert (remote.status, remote.out) == (0, command(*arguments).out)


def test_an_ensemble_has_the_same_numbers(client):
    net = rxn.parse("A -> 0 @ 1; A = 100")
    with distributed.get_task_stream(client) as tasks:
        remote = rxn.ensemble(net, 1, runs=20, seed=2, client=client)
    assert tasks.data and np.array_equal(remote["A"], rxn.ensemble(net, 1, runs=20, seed=2)["A"])


def test_the_numbers_are_the_same_though_a_worker_is_killed(client):
    net, vary, killed = rxn.example("lynx-hare"), {"r": np.linspace(0.3, 0.8, 12_000)}, []
    processes = client.run(os.getpid)

    def kill_a_busy_worker():
        for _ in range(3000):
            if busy := [address for address, tasks in client.processing().items() if tasks]:
                os.kill(processes[busy[0]], 9)
                killed.append(busy[0])
                return
            time.sleep(0.005)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    remote = rxn.scan(net, vary, until=200, points=3, client=client)
    killer.join()
    assert killed and np.array_equal(remote["H"], rxn.scan(net, vary, until=200, points=3)["H"])


def test_the_starts_of_a_fit_give_the_same_numbers(client, tmp_path):
    problem = load(
        tmp_path,
        2,
        "x = 1; k = 1; x' = -k*x",
        parameter=parameters(k=1),
        observable=observables(y="x"),
        measurement="observableId|time|measurement / y|0.1|0.5 / y|0.2|0.3",
    )
    table = partial(rxn.fit, rxn.parse("A -> 0 @ k; A = 1"), {"t": [1, 2, 3], "A": [0.5, 0.3, 0.1]})
    for fit in (problem.fit, table):
        with distributed.get_task_stream(client) as tasks:
            remote = fit(starts=4, client=client)
        assert tasks.data and remote.values == fit(starts=4).values
