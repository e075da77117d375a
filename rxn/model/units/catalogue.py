"""What a unit's name means. The field's usual ones are listed here, since pint takes a second to start."""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from typing import Any

from rxn.model.units.algebra import Dimension

Meaning = tuple[Fraction, Dimension]

_PREFIXES = {"G": 9, "M": 6, "k": 3, "h": 2, "d": -1, "c": -2, "m": -3, "u": -6, "μ": -6}
_PREFIXES |= {"n": -9, "p": -12, "f": -15, "a": -18}
_LONG_PREFIXES = {"giga": 9, "mega": 6, "kilo": 3, "hecto": 2, "deci": -1, "centi": -2, "milli": -3, "micro": -6}
_LONG_PREFIXES |= {"nano": -9, "pico": -12, "femto": -15, "atto": -18}

# ML, Mg and MM are more often slips for mL, mg and mM than a billion times as much.
_TAKE_MEGA = ("J", "cal", "W", "Pa", "Hz", "V", "Ω")

_ENERGY = {"mass": 1, "length": 2, "time": -2}
_PRESSURE = {"mass": 1, "length": -1, "time": -2}

# Symbols, words, size and dimension. These take prefixes, and their words take a plural s.
_METRIC: list[tuple[str, str, str, dict[str, int]]] = [
    ("s", "second sec", "1", {"time": 1}),
    ("m", "meter metre", "1", {"length": 1}),
    ("g", "gram", "1/1000", {"mass": 1}),
    ("mol", "mole", "1", {"substance": 1}),
    ("L l", "liter litre", "1/1000", {"length": 3}),
    ("M", "molar", "1000", {"substance": 1, "length": -3}),
    ("K", "kelvin", "1", {"temperature": 1}),
    ("J", "joule", "1", _ENERGY),
    ("cal", "calorie", "4.184", _ENERGY),
    ("W", "watt", "1", _ENERGY | {"time": -3}),
    ("Pa", "pascal", "1", _PRESSURE),
    ("bar", "", "100000", _PRESSURE),
    ("N", "newton", "1", {"mass": 1, "length": 1, "time": -2}),
    ("Hz", "hertz", "1", {"time": -1}),
    ("kat", "katal", "1", {"substance": 1, "time": -1}),
    ("U", "", "1/60000000", {"substance": 1, "time": -1}),
    ("A", "ampere", "1", {"current": 1}),
    ("C", "coulomb", "1", {"current": 1, "time": 1}),
    ("V", "volt", "1", _ENERGY | {"time": -3, "current": -1}),
    ("S", "siemens", "1", {"mass": -1, "length": -2, "time": 3, "current": 2}),
    ("F", "farad", "1", {"mass": -1, "length": -2, "time": 4, "current": 2}),
    ("Ω", "ohm", "1", _ENERGY | {"time": -3, "current": -2}),
]
_OTHERS: list[tuple[str, str, str, dict[str, int]]] = [
    ("min", "minute", "60", {"time": 1}),
    ("h", "hour hr", "3600", {"time": 1}),
    ("d", "day", "86400", {"time": 1}),
    ("wk", "week", "604800", {"time": 1}),
    ("", "month", "2629800", {"time": 1}),
    ("", "year yr", "31557600", {"time": 1}),
    ("mcg", "", "1e-9", {"mass": 1}),
    ("", "pound lb", "0.45359237", {"mass": 1}),
    ("in inch inches", "", "0.0254", {"length": 1}),
    ("ft foot feet", "", "0.3048", {"length": 1}),
    ("ha", "hectare", "10000", {"length": 2}),
    ("Cal", "Calorie", "4184", _ENERGY),
    ("atm", "atmosphere", "101325", _PRESSURE),
    ("mmHg", "", "133.322387415", _PRESSURE),
    ("% percent", "", "1/100", {}),
    ("ppm", "", "1e-6", {}),
    ("ppb", "", "1e-9", {}),
    ("rad", "radian", "1", {}),
    ("dimensionless", "", "1", {}),
    # These scales have zeros of their own, so no factor converts them, and each is a dimension apart.
    ("degC °C oC celsius", "", "1", {"degC": 1}),
    ("degF °F fahrenheit", "", "1", {"degF": 1}),
]
TEMPERATURES = frozenset({"temperature", "degC", "degF"})
# Of pint's other units only these take a prefix. Otherwise hare would be a hundred ares, and pH a picohenry.
_PREFIXED_IN_PINT = ("dalton", "electron_volt", "becquerel", "curie", "gray", "sievert", "watt_hour", "poise", "torr")


def _dimension(powers: dict[str, Any]) -> Dimension:
    return tuple(sorted((kind, int(power) if power % 1 == 0 else Fraction(power)) for kind, power in powers.items()))


@cache
def common_units() -> dict[str, Meaning]:
    table: dict[str, Meaning] = {}
    for rows, short, long in ((_METRIC, _PREFIXES, _LONG_PREFIXES), (_OTHERS, {}, {})):
        for symbols, words, size, powers in rows:
            spelled = [word + plural for word in words.split() for plural in ("s", "")]
            dimension = _dimension(powers)
            for names, prefixes in ((spelled, long), (symbols.split(), short)):
                for prefix, exponent in (prefixes | {"": 0}).items():
                    meaning = Fraction(size) * Fraction(10) ** exponent, dimension
                    is_slip = prefix in ("M", "G") and symbols not in _TAKE_MEGA
                    table |= {prefix + text: meaning for text in names if not is_slip}
    return table | {f"{prefix}sec": table[f"{prefix}s"] for prefix in "muμn"}


def is_molar(text: str) -> bool:
    return text in common_units() and common_units()[text][1] == common_units()["M"][1]


def moles_in(molar: str) -> str:
    """mmol, for mM."""
    size = common_units()[molar][0] / 1000
    names = [f"{molar[:-1]}mol", *(f"{prefix}mol" for prefix in ("", *_PREFIXES)), f"{molar.partition('mola')[0]}mole"]
    return next(text for text in names if text in common_units() and common_units()[text][0] == size)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)


def meaning_of(text: str) -> Meaning | None:
    """What a unit's name means. pint is asked for one name at a time, and never given an expression."""
    if text in common_units():
        return common_units()[text]
    # To pint nearly every letter is a unit or a constant, and Ms is the plural of molar.
    if text.isascii() and len(text.removesuffix("s")) < 2:
        return None
    registry = _registry()
    for prefix, unit, _ in registry.parse_unit_name(text):
        if not prefix or unit in _PREFIXED_IN_PINT:
            if not registry._units[unit].is_multiplicative:
                return None
            whole = registry.UnitsContainer({registry.get_name(prefix + unit): 1})
            size, root = registry.get_root_units(whole)
            powers = {kind.strip("[]"): power for kind, power in root.dimensionality.items()}
            # pint's root of mass is the gram.
            exact = Fraction(size) / Fraction(1000) ** Fraction(powers.get("mass", 0))
            return (Fraction(exact), _dimension(powers)) if exact > 0 else None
    return None
