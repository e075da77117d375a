"""`rxn fit` and `rxn compare`"""

from __future__ import annotations

import sys
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rxn.cli.inputs import model_path, open_model, open_petab
from rxn.cli.options import Column, Ignore, Json, Out, Plot, Set, number_from, reading_options, split_list, values_from
from rxn.cli.output import print_json, print_table, write_picture
from rxn.cli.run_options import LogX, LogY, Scheduler, Start, Workers, connected
from rxn.errors import Diagnostic, OptionError, RxnError, collected_warnings, warn

if TYPE_CHECKING:
    from rxn.fitting.result import Fit
    from rxn.model.network import Network

app = typer.Typer()

_NAMES = 'k,"A(0)",...'
Free = Annotated[list[str] | None, typer.Option(metavar=_NAMES, help="What to fit; by default the rate constants.")]
Also = Annotated[list[str] | None, typer.Option(metavar=_NAMES, help="Fit these as well as the rate constants.")]
Separate = Annotated[list[str] | None, typer.Option(metavar=_NAMES, help="Fit these for each experiment apart.")]
Bounds = Annotated[
    list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="As in k=0:10, f=:1 or b=-inf:. May be repeated.")
]
Errors = Annotated[
    list[str] | None, typer.Option(metavar="MODEL", help="The error model: constant, by-quantity or two-component.")
]
Relative = Annotated[bool, typer.Option("--relative", help="Errors are in proportion to the measurements.")]
Starts = Annotated[int | None, typer.Option(metavar="N", help="How many starts; by default, until several agree.")]
Seed = Annotated[int, typer.Option(metavar="S", help="The seed from which the starts are drawn.")]

_ATTRIBUTES = """values stderr intervals level correlations rss observations aic aicc bic dt50 dt90 chi2_error_percent
converged undetermined warnings notes loglik""".split()
_OF_POSTERIOR = "intervals rhat ess warnings notes samples".split()


@app.command(epilog='Example: rxn fit pesticide-4b pesticide-simulated --also "W(0)" --plot fit.png')
def fit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model's file, an example, or a PEtab problem.yaml.")],
    data: Annotated[
        list[str] | None, typer.Argument(metavar="DATA...", help="A table, or one for each experiment.")
    ] = None,
    free: Free = None,
    also: Also = None,
    separate: Separate = None,
    bounds: Bounds = None,
    error: Errors = None,
    relative: Relative = False,
    column: Column = None,
    ignore: Ignore = None,
    start: Start = 0,
    profile: Annotated[bool, typer.Option("--profile", help="Find the intervals by profile likelihood.")] = False,
    level: Annotated[float, typer.Option(metavar="P", help="The confidence of the intervals.")] = 0.95,
    sample: Annotated[int | None, typer.Option(metavar="N", help="Take N draws from the posterior, by MCMC.")] = None,
    starts: Starts = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Set = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted model: .rxn or .xml.")] = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
    logx: LogX = False,
    logy: LogY = False,
) -> None:
    """Fit values to measurements: parameter estimation.

    Each value gets a confidence interval and a check of identifiability. A PEtab problem needs no DATA.
    """
    import rxn
    from rxn.fitting.result import estimates, report
    from rxn.formats.storage import PETAB, is_sbml_target

    if sample is not None:
        from rxn.fitting.sampling.posterior import checked_draws, posterior_report

        checked_draws(sample)
    kind, *others = split_list(error) or ["constant"]
    if others:
        raise OptionError("a fit has one error model", hint="rxn compare takes several")
    to_sbml = save is not None and is_sbml_target(save)
    options: dict[str, Any] = {"profile": profile, "level": level, "starts": starts, "seed": seed, "workers": workers}
    if is_petab := Path(model).suffix.lower() in PETAB:
        own = {"DATA": data, "--free": free, "--also": also, "--separate": separate, "--bounds": bounds}
        own |= {"--error": error, "--column": column, "--ignore": ignore}
        for option in (option for option, given in {**own, "--relative": relative, "--start": start}.items() if given):
            raise OptionError(f"a PEtab problem takes no {option}", hint="its own tables say what is fitted, and how")
        run = partial(open_petab(model, out, plot, save).fit, values=values_from(settings))
    elif not data:
        raise OptionError("the measurements are missing", hint=f"name their table: rxn fit {model} DATA")
    else:
        options |= _named_options(free, also, separate, bounds, settings) | reading_options(column, ignore)
        options |= {"relative": relative, "start": start, "error": kind}
        run = partial(rxn.fit, open_model(model, out, plot, save, tables=data), data if len(data) > 1 else data[0])
    with connected(scheduler) as client:
        result = run(client=client, **options)
    posterior = result.sample(sample, seed=seed) if sample and result.converged else None
    if plot:
        write_picture(plot, lambda: (posterior or result).plot(logx=logx, logy=logy))
    is_read = sys.stdout.isatty() and not as_json
    if out or not (as_json or is_read):
        print_table(*estimates(result), out)
    if as_json:
        drawn = {"posterior": {name: getattr(posterior, name) for name in _OF_POSTERIOR}} if posterior else {}
        print_json(_as_mapping(result) | drawn)
    else:
        parts = [report(result, is_read, with_warnings=False)]
        parts += [posterior_report(posterior, with_warnings=False)] if posterior else []
        print(*parts, sep="\n\n", file=sys.stdout if is_read else sys.stderr)
    if not result.converged:
        raise RxnError("the fit has not converged" + (f", so {save} was not written" if save else ""))
    if save:
        _save(result, None if is_petab else model, save, to_sbml)


@app.command(epilog="Example: rxn compare pesticide-simulated pesticide-1 pesticide-2a pesticide-4b --plot rivals.png")
def compare(
    data: Annotated[str, typer.Argument(metavar="DATA", help="The table of measurements.")],
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help="The rivals: files, or names of examples.")],
    free: Free = None,
    also: Also = None,
    separate: Separate = None,
    bounds: Bounds = None,
    error: Errors = None,
    relative: Relative = False,
    column: Column = None,
    ignore: Ignore = None,
    start: Start = 0,
    starts: Starts = None,
    seed: Seed = 0,
    workers: Workers = None,
    settings: Set = None,
    out: Out = None,
    as_json: Json = False,
    plot: Plot = None,
    logx: LogX = False,
    logy: LogY = False,
) -> None:
    """Fit rival models to one table, and rank them by AICc.

    A name in an option applies to the models that have it. With several error models, each model is fitted under each.
    """
    import rxn
    from rxn.fitting.comparison import ranking

    if len(set(models)) < len(models):
        raise OptionError("a model is named twice")
    named = _named_options(free, also, separate, bounds, settings)
    stems = [Path(model).stem for model in models]
    names = stems if len(set(stems)) == len(stems) else models
    nets = {text: open_model(model, out, plot, tables=[data]) for text, model in zip(names, models, strict=True)}
    for text in (text for option in named.values() for text in option or ()):
        if not any(_has(net, text) for net in nets.values()):
            raise RxnError(f"none of the models has a parameter or initial value named {text}")
    common: dict[str, Any] = {"relative": relative, "start": start, "starts": starts, "seed": seed, "workers": workers}
    common |= reading_options(column, ignore)
    kinds, fits = list(dict.fromkeys(split_list(error))) or ["constant"], {}
    for (text, net), kind in product(nets.items(), kinds):
        title = f"{text} ({kind})" if len(kinds) > 1 else text
        fits[title] = _rival(title, net, data, named, common | {"error": kind})
    result = rxn.compare(fits)
    if plot:
        write_picture(plot, lambda: result.plot(logx=logx, logy=logy))
    is_read = sys.stdout.isatty() and not as_json
    if out or not (as_json or is_read):
        print_table(*ranking(result), out)
    if as_json:
        print_json(
            {"models": [vars(entry) | {"fit": _as_mapping(entry.fit)} for entry in result], "notes": result.notes}
        )
    elif is_read:
        print(result)
    else:
        sys.stderr.writelines(f"note: {note}\n" for note in result.notes)
    if not all(entry.fit.converged for entry in result):
        raise RxnError("not every fit has converged")


def _rival(title: str, net: Network, data: str, named: dict[str, Any], options: dict[str, Any]) -> Fit:
    """Fit one model of a comparison. Its errors, warnings and notes begin with its title."""
    import rxn

    for option, items in named.items():
        kept = [text for text in items or () if _has(net, text)]
        options[option] = {text: items[text] for text in kept} if isinstance(items, dict) else items and kept
    try:
        with collected_warnings() as warnings:
            result = rxn.fit(net, data, **options)
    except RxnError as fault:
        fault.diagnostics = tuple(Diagnostic(f"{title}: {d.message}", d.place, d.hint) for d in fault.diagnostics)
        raise
    for warning in warnings:
        warn(Diagnostic(f"{title}: {warning.message}", warning.place, warning.hint))
    sys.stderr.writelines(f"note: {title}: {note}\n" for note in result.notes)
    return result


def _has(net: Network, text: str) -> bool:
    from rxn.simulation.sensitivity import keys_named

    try:
        return bool(keys_named(net, [text]))
    except RxnError:
        return False


def _named_options(
    free: list[str] | None,
    also: list[str] | None,
    separate: list[str] | None,
    bounds: list[str] | None,
    settings: list[str] | None,
) -> dict[str, Any]:
    """The library's arguments that hold names of the model."""
    return {
        "free": None if free is None else split_list(free),
        "also": split_list(also),
        "separate": split_list(separate),
        "bounds": dict(map(_bounds_from, split_list(bounds))),
        "values": values_from(settings),
    }


def _bounds_from(text: str) -> tuple[str, tuple[float | None, ...]]:
    target, _, written = (part.strip() for part in text.rpartition("="))
    ends = [end.strip() for end in written.split(":")]
    if not target or len(ends) != 2:
        raise OptionError(f"cannot read --bounds {text}", hint="write NAME=LOW:HIGH, such as k=0:10, or f=:1")
    return target, tuple(
        float(end if end.lstrip("+-") == "inf" else number_from(end, f"a bound of {target}")) if end else None
        for end in ends
    )


def _as_mapping(result: Fit) -> dict[str, Any]:
    from rxn.fitting.result import residual_table

    return {name: getattr(result, name) for name in _ATTRIBUTES} | {"residuals": residual_table(result)}


def _save(result: Fit, model: str | None, target: Path, to_sbml: bool) -> None:
    import rxn
    from rxn.files import read_text, write_whole
    from rxn.formats.storage import is_imported
    from rxn.language.rewriting import rewritten

    if any(net != result.network for net in result.networks.values()):
        warn(Diagnostic(f"{target} gets only the values that all experiments share"))
    if model and not to_sbml and not is_imported(source := model_path(model), text := read_text(source)):
        if (edited := rewritten(text, source, target, result.network)) is not None:
            return write_whole(target, edited)
        message = f"the values do not fit into the text of {source}, so {target} is written afresh"
        warn(Diagnostic(f"{message}, without its comments"))
    return rxn.save(result.network, target)
