import os
import threading
import time

import distributed
import numpy as np
import pytest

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
