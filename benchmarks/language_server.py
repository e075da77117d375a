"""The time from a change in the editor to its diagnostics, through `rxn lsp` on standard input and output.

Run as `python benchmarks/language_server.py [--quick]`. Each model has 500 lines. A keystroke changes one of them. A
new file shares no line with an earlier one. The first that a server opens is shown apart.
"""

import argparse
import asyncio
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient

LIMIT = 200  # ms


def model(seed: int, with_units: bool) -> list[str]:
    """200 reactions, half of them with saturating rates, 250 parameters and 50 species."""
    rng, species = random.Random(seed), [f"Σ{seed}_{index}" for index in range(50)]

    def value(unit: str) -> str:
        return f"{rng.uniform(0.1, 9):.4f}" + f" [{unit}]" * with_units

    lines = []
    for index in range(100):
        a = species[index % 50]
        b, c = rng.sample([other for other in species if other != a], 2)
        lines += [f"{a} + {b} -> {c} @ k{index}", f"k{index} = {value('1/(mM*s)')}"]
        lines += [f"{c} -> {a} @ rate(V{index}*{c}/(K{index % 50} + {c}))", f"V{index} = {value('mM/s')}"]
    lines += [f"K{index} = {value('mM')}" for index in range(50)]
    return lines + [f"{name}(0) = {value('mM')}" for name in species]


async def measure(folder: Path, with_units: bool, repeats: int) -> dict[str, list[float]]:
    client, answers = LanguageClient("benchmark", "1"), asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: answers.put_nowait(params))
    await client.start_io(sys.executable, "-m", "rxn", "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri()))
    client.initialized(types.InitializedParams())
    uri, times, version = (folder / "model.rxn").as_uri(), {}, 0

    async def send(label: str, lines: list[str], count: int) -> None:
        nonlocal version
        assert len(lines) == 500
        version, text, began = version + 1, "\n".join(lines), time.perf_counter()
        if version == 1:
            client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "rxn", 1, text)))
        else:
            document = types.VersionedTextDocumentIdentifier(version, uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        answer = await answers.get()
        times.setdefault(label, []).append(1000 * (time.perf_counter() - began))
        assert (answer.version, len(answer.diagnostics)) == (version, count), answer

    await send("the first file", model(0, with_units), 0)
    for seed in range(1, repeats + 1):
        *lines, last = model(seed, with_units)
        await send("a new file", [*lines, last], 0)
        await send("a keystroke", [*lines, last.replace("= ", "= 1")], 0)
        await send("a keystroke that breaks the syntax", [*lines, last + " *"], 1)
        await send("a keystroke that gets a warning", [*lines, last + "; spare = 1"], 1)
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 repeats in place of 21")
    repeats = 3 if parser.parse_args().quick else 21
    for with_units in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            for label, times in asyncio.run(measure(Path(folder), with_units, repeats)).items():
                figures = f"median {statistics.median(times):.0f} ms, most {max(times):.0f} ms (limit {LIMIT})"
                print(f"{'with' if with_units else 'without'} units, {label}: {figures}")


if __name__ == "__main__":
    main()
