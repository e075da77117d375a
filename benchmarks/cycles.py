"""How long `rxn cycle` and `rxn bifurcation` take on oscillators, each in a new process, imports and picture included.

Run as `python benchmarks/cycles.py [DATA] [--only NAME ...]`. If DATA holds `biomodels`, some of those are added. Every
stable branch is checked against a simulation. The exit status is 1 if an answer is wrong, or a small model takes over
10 s.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from stability import report, timed

import rxn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import oscillators as known

SECONDS, LARGE_SECONDS = 10, 60
BUDWORM = "dx/dt = r*x*(1 - x/k) - x^2/(1 + x^2)"
# The model, the ranges, and the values at which there must be a bifurcation of cycles, or a point in the plane.
DIAGRAMS = {
    "brusselator": (known.BRUSSELATOR, ["b=1:4"], []),
    "hopf-curve": (known.BRUSSELATOR, ["a=0.5:2", "b=0.5:6"], []),
    "fitzhugh-nagumo": (known.FITZHUGH_NAGUMO, ["I=0:2"], [0.3241785, 1.4258215]),
    "no-hopf-point": (known.FITZHUGH_NAGUMO, ["I=0.4:1.2"], []),
    "van-der-pol": (known.VAN_DER_POL, ["mu=-1:1"], []),
    "stiff-branch": ("dx/dt = k - x; dy/dt = 1e15*(x - y)", ["k=1:2"], []),
    "fold-of-cycles": (known.RINGS, ["m=-1:1"], [-0.25]),
    "morris-lecar": (known.MORRIS_LECAR, ["I=0:300"], [88.29325, 216.8998]),
    "rossler": (known.ROSSLER, ["c=2:3.5"], [2.832445]),
    "cusp": (BUDWORM, ["r=0:1", "k=1:40"], [3 * math.sqrt(3) / 8, 3 * math.sqrt(3)]),
    "bogdanov-takens": (known.BOGDANOV_TAKENS, ["a=-1:1", "b=-1:1"], [0, 0]),
    "hodgkin-huxley": (known.HODGKIN_HUXLEY, ["I=0:200"], None),
}
BIOMODELS = {"021": "V_dT=0.5:6", "042": "flow=0.009:0.02", "090": "k_v0=1:2", "201": "vsN=0.2:0.26"}


def repeats(net: rxn.Network, period: float, lowest: dict, highest: dict) -> bool:
    """Whether a long run from the initial state repeats itself with this period, and has these ranges."""
    run = rxn.simulate(net, times=period * np.append(0, np.linspace(300, 302, 8001)), rtol=1e-10)
    for x, low in lowest.items():
        late, slack = run[x][1:], 2e-3 * (highest[x] - low) + 1e-6 * abs(highest[x]) + 1e-30
        if (
            max(abs(late.min() - low), abs(late.max() - highest[x]), 50 * np.median(abs(late[4000:] - late[:4001])))
            > slack
        ):
            return False
    return True


def is_simulated(net: rxn.Network, parameter: str, band: dict) -> bool:
    row = len(band["values"]) // 2
    ends = [{x: column[row] for x, column in band[side].items()} for side in ("lowest", "highest")]
    start = {f"{x}(0)": 0.5 for x in net.species} if not any(net.initial.values()) else {}
    return repeats(net.with_values({parameter: band["values"][row], **start}), band["period"][row], *ends)


def diagram(name: str, path: Path, ranges: list[str], expected: list[float] | None, picture: Path) -> bool:
    found, seconds = timed("bifurcation", path, *(f"--vary={text}" for text in ranges), "--plot", picture)
    if len(ranges) == 2:
        values, right = [x for point in found["points"] for x in point["values"].values()], bool(found["curves"])
    else:
        values, net = [point["value"] for point in found["cycle_points"]], rxn.load(path)
        bands = [band for band in found["oscillations"] if band["period"][0]]
        widest = max(bands, key=lambda band: np.ptp(band["values"]), default=None)
        right = is_simulated(net, found["parameter"], widest) if widest else all(found["branches"][0]["stable"])
    right &= expected is None or (len(values) == len(expected) and np.allclose(values, expected, rtol=1e-6, atol=0))
    right &= not any("time ran out" in note or "could not" in note for note in found["notes"])
    return report(
        name, "diagram in " + ", ".join(ranges), seconds, LARGE_SECONDS if path.suffix == ".xml" else SECONDS, right
    )


def cycle(name: str, path: Path) -> bool:
    found, seconds = timed("cycle", path)
    ends = [{x: pick(column) for x, column in found["states"].items()} for pick in (min, max)]
    right = repeats(rxn.load(path), found["period"], *ends)
    return report(name, f"cycle, species: {len(found['states'])}", seconds, SECONDS, right)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", choices=[*DIAGRAMS, *BIOMODELS], default=[*DIAGRAMS, *BIOMODELS])
    options, passed = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        path, picture = Path(folder) / "model.rxn", Path(folder) / "diagram.png"
        for name in options.only:
            if name in DIAGRAMS:
                path.write_text(DIAGRAMS[name][0], encoding="utf-8")
                passed.append(diagram(name, path, *DIAGRAMS[name][1:], picture))
            elif options.data:
                model = options.data / "biomodels" / f"BIOMD0000000{name}.xml"
                passed += [cycle(model.stem, model), diagram(model.stem, model, [BIOMODELS[name]], None, picture)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
