"""How long the commands take to start, and how loading grows with a model's size.

Run as `python benchmarks/startup.py`. Each time is the least of several runs, taken in turn with its peer's.
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPEATS = 9

LOAD = """
import sys, time, tracemalloc, rxn
rxn.parse("A -> B @ 1")
if sys.argv[2] == "memory":
    tracemalloc.start()
began = time.perf_counter()
net = rxn.load(sys.argv[1])
print(tracemalloc.get_traced_memory()[1] / 1e6 if sys.argv[2] == "memory" else time.perf_counter() - began)
"""


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def compare(arguments: str, imports: str, limit: float) -> None:
    command = [shutil.which("rxn", path=Path(sys.executable).parent) or "rxn", *arguments.split()]
    pairs = [(seconds(command), seconds([sys.executable, "-c", imports])) for _ in range(REPEATS)]
    ours, peer = map(min, zip(*pairs, strict=True))
    print(f"rxn {arguments}: {ours:.2f} s; {imports}: {peer:.2f} s; ratio {ours / peer:.2f} (limit {limit})")


def random_network(reactions: int) -> str:
    """Binding reactions, each with a constant of its own, among a fifth as many species."""
    rng, species = random.Random(0), [f"S{index}" for index in range(reactions // 5)]
    lines = ["{} + {} -> {} @ k{}".format(*rng.sample(species, 3), index) for index in range(reactions)]
    lines += [f"k{index} = {rng.random():.4f}" for index in range(reactions)]
    return "\n".join(lines + [f"{name}(0) = {rng.random():.4f}" for name in species])


def load_cost(path: Path, measure: str) -> float:
    return float(subprocess.run([sys.executable, "-c", LOAD, path, measure], check=True, capture_output=True).stdout)


def main() -> None:
    compare("compile chemostat", "import sympy", 1.5)
    compare("simulate lynx-hare --until 50", "import sympy, scipy.integrate", 1.5)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{size}.rxn") for size in (1000, 10_000)]
        for path in paths:
            path.write_text(random_network(int(path.stem)))
        for measure, unit, repeats in (("time", "s", 5), ("memory", "MB", 1)):
            costs = [[load_cost(path, measure) for path in paths] for _ in range(repeats)]
            small, large = map(min, zip(*costs, strict=True))
            print(f"load, {measure}: {small:.2f} {unit} for 1,000 reactions, {large:.2f} {unit} for 10,000; ", end="")
            print(f"ratio {large / small:.1f} (limit 12)")


if __name__ == "__main__":
    main()
