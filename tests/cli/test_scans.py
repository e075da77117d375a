import json
import math
from pathlib import Path

import pytest
from pytest import approx


def test_scan_prints_a_row_for_each_run_and_time(command):
    lines = command("scan", "malthus", "--vary", "K=0.1:1:10", "--until", 2, "--points", 2).out.splitlines()
    assert (lines[0], lines[5], len(lines)) == ("t,run,K,N", "0.0,2,0.3,10.0", 21)
    assert float(lines[-1].split(",")[-1]) == approx(10 * math.exp(2))


@pytest.mark.parametrize("options", ["", "--final", "--grid --vary N(0)=1,2,5"])
def test_scan_as_json_and_as_a_picture(command, options):
    outcome = command(
        "scan", "malthus", "--vary", "K=0.01:1:3:log", "--until", 1, "--json", "--plot", "p.png", *options.split()
    )
    result = json.loads(outcome.out)
    assert sorted(set(result["varied"]["K"])) == [0.01, 0.1, 1]
    assert result["N"][-1][-1] == approx(math.e * result["varied"].get("N(0)", [10])[-1])
    assert Path("p.png").stat().st_size > 10_000


@pytest.mark.parametrize("vary", ["K", "K=1:2", "K=1:2:x", "K=0:1:5:log", "K=1:2:0", "K=a,b"])
def test_a_range_that_cannot_be_read_is_wrong_usage(command, vary):
    assert command("scan", "malthus", "--vary", vary, "--until", 1).status == 2


def test_a_scan_in_which_every_run_fails_is_a_fault(command):
    outcome = command("scan", "malthus", "--vary", "K=1000,2000", "--until", 1)
    assert outcome.status == 1 and "every run failed" in outcome.err


def test_sensitivity(command):
    lines = command("sensitivity", "malthus", "--times", 2, "--scaled", "--plot", "s.png").out.splitlines()
    assert lines[0] == "t,dln N/dln K,dln N/dln N(0)"
    assert [float(cell) for cell in lines[1].split(",")] == approx([2, 0.6, 1])
    assert json.loads(command("sensitivity", "malthus", "--times", 0, "--json").out)["N"] == {"K": [0], "N(0)": [1]}
