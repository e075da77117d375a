"""The `rxn` command, and how it ends: 1 for a fault, 2 for wrong usage, and never with a traceback."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from rxn.cli import algebra, dynamics, fitting, models, page, scans, simulation, stability, steady
from rxn.errors import OptionError, RxnError, RxnWarning, nearest, own_fault

# The words that users try in place of each command.
_SYNONYMS = {
    "compile": "ode odes equations jacobian latex",
    "check": "validate lint",
    "convert": "export import sbml",
    "explore": "gui app serve live interactive sliders dashboard",
    "simulate": "run integrate plot time-course ssa gillespie tau-leaping stochastic ensemble",
    "scan": "sweep parameter-sweep",
    "equilibria": "fixed-point equilibrium stability",
    "steady-state": "steady settle rest",
    "control": "mca metabolic-control-analysis elasticities",
    "phase": "phase-portrait portrait nullclines slope-field direction-field",
    "r0": "reproduction-number next-generation",
    "reduce": "qssa quasi-steady-state michaelis-menten",
    "bifurcation": "continuation bistability hopf saddle-node transcritical pitchfork cusp",
    "cycle": "limit-cycle oscillation period floquet",
    "fit": "estimate parameter-estimation calibrate optimize confidence-interval identifiability",
}


class _Commands(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        """An unknown command is an error that suggests the nearest, in spelling or in meaning."""
        if args[0] not in self.commands and not args[0].startswith("-") and not ctx.resilient_parsing:
            meant = {word: command for command, words in _SYNONYMS.items() for word in words.split()}
            meant |= {name: name for name, command in self.commands.items() if not command.hidden}
            word = nearest(args[0], meant)
            hint = f"did you mean {meant[word]}?" if word else "rxn --help lists the commands"
            hint = f"a command comes first, as in rxn check {args[0]}" if os.path.isfile(args[0]) else hint
            raise OptionError(f"there is no command {args[0]}", hint=hint)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Run the command. If the reader closes the pipe, end with 0 and not Typer's 1, which means a fault."""
        with contextlib.suppress(BrokenPipeError):
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    help="Reaction networks: from a whiteboard scheme to equations and trajectories.",
    epilog="For every steady state (fixed point), see equilibria. For bistability, or a saddle-node or transcritical "
    "point, see bifurcation.\n\nTry: rxn simulate lynx-hare --until 50 --plot cycles.png",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (models, page, simulation, scans, stability, steady, dynamics, algebra, fitting):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rxn {version('rxn')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def _discard_output() -> None:
    """Python flushes once more on leaving, so that must have somewhere to go."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> None:
    if (own := sys.__stdout__) and own is sys.stdout and isinstance(own.buffer, io.FileIO):
        # Unbuffered, Python drops the rest of a text that the system has taken only part of.
        sys.stdout = open(own.fileno(), "w", 1, own.encoding, closefd=False)  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps_encoding else "utf-8", errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", RxnWarning)
            warnings.showwarning = _show_warning
            try:
                app(arguments, prog_name="rxn")
            finally:
                sys.stdout.flush()
    except RxnError as fault:
        _fail(fault, 2 if isinstance(fault, OptionError) else 1)
    except BrokenPipeError:
        _discard_output()
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        _fail("there is not enough memory for this", 1)
    except OSError as fault:
        _discard_output()
        if sys.platform != "win32" or fault.errno != errno.EINVAL or fault.filename:  # Windows' word for a closed pipe
            _fail(fault, 1)
    except Exception as fault:
        _fail(own_fault(fault), 1)
