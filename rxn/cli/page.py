"""`rxn explore`"""

from __future__ import annotations

import threading
from contextlib import suppress
from importlib.util import find_spec
from typing import Annotated

import typer

from rxn.cli.inputs import model_path, open_model
from rxn.cli.options import Set, completions, number_from, values_from
from rxn.errors import OptionError, listing, missing_extra
from rxn.files import read_text

app = typer.Typer()

_MODEL = "A model's file, or the name of an example. Without one, the page offers the examples."


@app.command(epilog="Example: rxn explore chemostat")
def explore(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", autocompletion=completions, help=_MODEL)] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="The end of the time course.")] = None,
    settings: Set = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port; by default a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Open a live page, with a slider for each value.

    It shows the text, the time course, the phase plane and the equilibria.
    """
    import webbrowser

    from rxn.arguments import positive
    from rxn.model.values import as_definitions

    if absent := [package for package in ("latex2mathml", "starlette", "uvicorn") if not find_spec(package)]:
        raise missing_extra("the page", listing(absent), "explore")
    from rxn.page.server import serve

    path, given, values = model_path(model) if model else None, values_from(settings), {}
    end = None if until is None else positive(float(number_from(until, "--until")), "--until")
    if path:
        read_text(path)  # A file with errors is for the page to show, but one that cannot be read is not.
    if given and not model:
        raise OptionError("--set needs a model")
    if given and model:
        scheme = open_model(model).scheme
        keys = {key: value for text, value in given.items() for key in as_definitions(scheme, {text: value})}
        values = {key.value + ("(0)" if key.op == "start" else ""): float(value) for key, value in keys.items()}

    def announce(url: str) -> None:
        print(f"The page is at {url}\nPress Ctrl-C to stop.", flush=True)
        if not no_browser:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve(path, values, end, port, announce)
