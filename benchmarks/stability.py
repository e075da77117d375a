"""How long `rxn equilibria` and `rxn bifurcation` take, each in a new process, imports and picture included.

Run as `python benchmarks/stability.py DATA`, where DATA holds `stability`: models, each with a .json file that
lists its equilibria and bifurcations. Some larger networks are made here. The exit status is 1 if an answer differs
from its reference, a list is not complete, or a list takes over 5 s or a diagram over 20 s.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIST_SECONDS, DIAGRAM_SECONDS = 5, 20


def enzyme(substrate: str, catalyst: str, product: str, constants: tuple[float, float, float]) -> str:
    bound = f"{substrate}_{catalyst}"
    return "{} + {} <-> {bound} @ {}, {}; {bound} -> {} + {} @ {}\n".format(
        substrate, catalyst, *constants[:2], product, catalyst, constants[2], bound=bound
    )


def sites(count: int) -> str:
    """A protein that one kinase and one phosphatase change a site at a time."""
    up = [enzyme(f"S{i}", "E", f"S{i + 1}", (1 + i, 0.7, 1.3**i)) for i in range(count)]
    down = [enzyme(f"S{i + 1}", "F", f"S{i}", (2.1, 0.3 + i, 1.9)) for i in range(count)]
    return "".join(up + down) + "S0 = 10; E = 2; F = 3\n"


def cascade() -> str:
    """Three kinases, of which each activates the next, the last two in two steps."""
    steps = "R E1 Ra, Ra E2 R, M Ra Mp, Mp Ra Mpp, Mpp P2 Mp, Mp P2 M, K Mpp Kp, Kp Mpp Kpp, Kpp P1 Kp, Kp P1 K"
    lines = [enzyme(*step.split(), (1000, 150, 150)) for step in steps.split(", ")]
    return "".join(lines) + "R = 0.003; E1 = 3e-5; E2 = 3e-4; M = 1.2; K = 1.2; P2 = 3e-4; P1 = 0.12\n"


def timed(*arguments: object) -> tuple[dict, float]:
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "rxn", *map(str, arguments), "--json"], capture_output=True, check=True
    )
    return json.loads(done.stdout), time.perf_counter() - began


def report(model: str, job: str, seconds: float, limit: float, right: bool) -> bool:
    print(f"{model:24} {job:34} {seconds:6.2f} s  {'WRONG' if not right else 'SLOW' if seconds > limit else ''}")
    return right and seconds <= limit


def agree(found: list[float], expected: list[float]) -> bool:
    pairs = ((found, expected), (expected, found))
    return all(any(math.isclose(x, y, rel_tol=1e-7) for y in others) for some, others in pairs for x in some)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    passed = []
    with tempfile.TemporaryDirectory() as folder:
        models = sorted((parser.parse_args().data / "stability").glob("*.rxn"))
        for name, text in {"three_sites": sites(3), "cascade": cascade(), "ten_sites": sites(10)}.items():
            models.append(Path(folder) / f"{name}.rxn")
            models[-1].write_text(text)
        for model in models:
            found, seconds = timed("equilibria", model)
            states = [one["state"] for one in found["equilibria"]]
            path = model.with_suffix(".json")
            reference = json.loads(path.read_text()) if path.exists() else {**found, "bifurcations": []}
            expected = [one["state"] for one in reference["equilibria"]]
            right = len(states) == len(expected) and found["complete"]
            right &= all(agree([one[x] for one in states], [one[x] for one in expected]) for x in states[0])
            passed.append(
                report(
                    model.stem, f"equilibria: {len(states)}, species: {len(states[0])}", seconds, LIST_SECONDS, right
                )
            )
            for varied, (low, high) in {
                point["parameter"]: point["range"] for point in reference["bifurcations"]
            }.items():
                picture = Path(folder) / "diagram.png"
                found, seconds = timed("bifurcation", model, "--vary", f"{varied}={low}:{high}", "--plot", picture)
                values = [point["value"] for point in reference["bifurcations"] if point["parameter"] == varied]
                right = agree([point["value"] for point in found["points"]], values)
                passed.append(report(model.stem, f"diagram in {varied}", seconds, DIAGRAM_SECONDS, right))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
