"""The one object that every reader makes and every back end takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from rxn.errors import Diagnostic, RxnError, listing, raise_all, warn
from rxn.model.equations import changes, equations_of
from rxn.model.expression import Expr, name, start
from rxn.model.formulas.notation import abridged, show
from rxn.model.oversize import placed
from rxn.model.scheme import Scheme, as_formula
from rxn.model.values import Values, as_definitions, changing, faults_in, fractional_factorials, work_out

if TYPE_CHECKING:
    import sympy

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A model with its values. It is immutable; make one with `rxn.load`, `rxn.parse` or `rxn.example`.

    It has its `species`, the values of its `parameters`, its `initial` values and its `units`; and in sympy its `odes`,
    `jacobian`, `stoichiometry` and `conservation_laws`. A pickled network opens in later releases.

    The fields `scheme`, `definitions`, `slips` and `known` are for the package's own back ends and may change.
    """

    scheme: Scheme
    # The formula for each parameter and initial value that has one.
    definitions: Mapping[Expr, Expr]
    slips: tuple[Diagnostic, ...] = ()
    known: Values = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "known", work_out(self.scheme, self.definitions))
        raise_all(faults_in(self.scheme, self.definitions, self.known))

    @property
    def species(self) -> tuple[str, ...]:
        """The names that have an equation, in order of first appearance."""
        return self.scheme.species

    @cached_property
    def parameters(self) -> Mapping[str, float | None]:
        """Each parameter's value, or None where it has none."""
        return self._numbers({parameter: name(parameter) for parameter in self.scheme.parameters})

    @cached_property
    def initial(self) -> Mapping[str, float | None]:
        """Each species' initial value, or None where that needs a parameter that has no value."""
        return self._numbers({species: start(species) for species in self.species})

    @cached_property
    def units(self) -> Mapping[str, str]:
        """The unit of `t` and of each name that has one, declared or inferred. A pure number's is "1"."""
        return MappingProxyType(dict(self.scheme.units.texts) if self.scheme.units else {})

    @cached_property
    def odes(self) -> Mapping[str, sympy.Expr]:
        """Each species' derivative, with functions and derived quantities written out."""
        from rxn.model.symbolic.to_sympy import to_sympy

        with placed(self.scheme, {}, "for algebra"):
            sides = to_sympy(equations_of(self.scheme).right_sides)
        return MappingProxyType(dict(zip(self.species, sides, strict=True)))

    @cached_property
    def jacobian(self) -> sympy.ImmutableSparseMatrix:
        """Entry (i, j) is the derivative of the i-th species' equation by the j-th species."""
        require_ordinary(self, "the Jacobian", takes_inputs=True)
        return self._matrix(equations_of(self.scheme).jacobian, len(self.species))

    @cached_property
    def stoichiometry(self) -> sympy.ImmutableSparseMatrix:
        """Net coefficients: a row for each species, and a column for each direction that has a rate."""
        steps = equations_of(self.scheme).steps
        rows = {species: row for row, species in enumerate(self.species)}
        entries = {
            (rows[species], column): as_formula(change)
            for column, step in enumerate(steps)
            for species, change in changes(step, self.scheme.fixed).items()
        }
        return self._matrix(entries, len(steps))

    @cached_property
    def conservation_laws(self) -> tuple[Mapping[str, sympy.Expr], ...]:
        """A basis of the weighted sums of species that stay constant between events, as species → weight."""
        from rxn.model.symbolic.conservation import conservation_laws

        with placed(self.scheme, {}, "for algebra"):
            return tuple(map(MappingProxyType, conservation_laws(self.scheme, self.parameters)))

    def with_values(self, values: Mapping[str, object]) -> Network:
        """A new network with other values, as in `{"k": 2, "A(0)": 5}`. Values defined from these follow."""
        if not values:
            return self
        return replace(self, definitions={**self.definitions, **as_definitions(self.scheme, values)})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return self.definitions == other.definitions and self.scheme.says_the_same_as(other.scheme)

    def __hash__(self) -> int:
        return hash((self.species, frozenset(self.definitions.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.scheme, self.definitions, self.slips)

    def __repr__(self) -> str:
        return f"<Network of {listing(self.species, most=8)}>"

    def _repr_latex_(self) -> str | None:
        from rxn.model.typesetting import scheme_as_latex

        with placed(self.scheme, self.definitions, "to write out"):
            return scheme_as_latex(self.scheme)

    def _numbers(self, keys: Mapping[str, Expr]) -> Mapping[str, float | None]:
        values = {text: self.known[key] for text, key in keys.items()}
        return MappingProxyType({text: None if value is None else float(value) for text, value in values.items()})

    def _matrix(self, entries: Mapping[tuple[int, int], Expr], columns: int) -> sympy.ImmutableSparseMatrix:
        import sympy

        from rxn.model.symbolic.to_sympy import to_sympy

        with placed(self.scheme, {}, "for algebra"):
            values = to_sympy(equations_of(self.scheme).written_out(list(entries.values())))
            return sympy.ImmutableSparseMatrix(len(self.species), columns, dict(zip(entries, values, strict=True)))


def writing(write: Callable[Concatenate[Network, P], T]) -> Callable[Concatenate[Network, P], T]:
    """Wrap a function that writes a network out, so that a formula too large for that is an error at its place."""

    @wraps(write)
    def guarded(network: Network, /, *args: P.args, **options: P.kwargs) -> T:
        with placed(network.scheme, network.definitions, "to write out"):
            return write(network, *args, **options)

    return guarded


def missing_values(network: Network) -> list[str]:
    return [parameter for parameter in network.scheme.parameters if name(parameter) not in network.definitions]


def require_values(network: Network) -> None:
    """Raise an error that names every missing value. Numeric work begins here."""
    if missing := missing_values(network):
        example = show(name(missing[0]))
        raise RxnError(
            f"{listing(missing)} {'has' if len(missing) == 1 else 'have'} no value",
            network.scheme.places.get(name(missing[0])),
            f"add a line such as {example} = 1, or pass --set {example}=1 (values= in Python)",
        )


def require_ordinary(network: Network, job: str, takes_inputs: bool = False) -> Network:
    """The network, unless it has a delay, an algebraic equation or an input, which the `job` cannot take."""
    equations, hint = equations_of(network.scheme), "simulate, scan, sensitivity and fit can"
    if equations.delays:
        node = equations.delays[0]
        message = f"{job} cannot take a delay, such as {abridged(node, 60)}"
        raise RxnError(message, equations.place_of(node), f"{hint}, and equilibria gives the stability")
    if equations.residuals:
        unknown = next(iter(equations.residuals))
        message = f"{job} cannot take an algebraic equation, such as that for {unknown.value}"
        raise RxnError(message, network.scheme.places.get(unknown), f"{hint}; or solve it, as {unknown.value} = ...")
    if equations.inputs and not takes_inputs:
        node = equations.inputs[0]
        message = f"{job} cannot take an input, such as {node.value.name}"
        raise RxnError(message, equations.place_of(node), f"{hint}; or give it one value, as {node.value.name} = ...")
    return network


def given(net: Network, values: Mapping[str, object] | None) -> Network:
    """The network on which a public function works: its first argument, with its `values=`."""
    if not isinstance(net, Network):
        hint = "make one with rxn.load(path), rxn.parse(text) or rxn.example(name)"
        raise RxnError(f"a Network is needed here, not {type(net).__name__}", hint=hint)
    if not values:
        return net
    net = net.with_values(values)
    for slip in fractional_factorials(net.scheme, net.known):
        if slip not in net.slips:
            warn(slip)
    return net


def columns_of(network: Network) -> tuple[str, ...]:
    """What can change in a run: species, derived quantities, named reactions, and parameters that events change."""
    scheme, changed = network.scheme, changing(network.scheme, network.definitions)
    parameters = (parameter for parameter in scheme.parameters if name(parameter) in changed)
    return (*scheme.species, *equations_of(scheme).quantities, *parameters)
