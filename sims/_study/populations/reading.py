"""The key `population`: one population for each point of each entry's axes."""

import copy
import json
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from _covlab.arguments import is_number, shown, suggestion
from _covlab.signatures import claims, keywords_of
from sims._code.functions import Code, find_code
from sims._messages import listed
from sims._study.axes import placed, read_axis, read_label
from sims._study.document import Document, Place
from sims._study.limits import FUNCTION_KINDS, entries_of
from sims._study.populations import constant, data, dataset, distribution, groups, mixture, sampler
from sims._study.populations.kind import Entry, Kind, Read
from sims._study.populations.population import Population, as_floats

_FILES = (distribution, sampler, data, dataset, mixture, groups, constant)
KINDS: dict[str, Kind] = {file.KIND.key: file.KIND for file in _FILES}


class Placed(NamedTuple):
    population: Population
    place: Place  # of its entry


def read_populations(
    value: Any, columns: int | None, document: Document
) -> tuple[list[Placed], Any]:
    """The populations, and the key's value as a result file holds it.

    The statistics need so many `columns`, if they agree.
    """
    by_key: dict[str, Placed] = {}
    descriptions = []
    for entry, place in placed(value, "population"):
        with document.at(*place):
            populations, description = _read_entry(entry, place, document, columns)
            descriptions.append(description)
            for population in populations:
                key = _row_key(population)
                if key in by_key:
                    raise ValueError(f"two populations are both {population}; give one a `label`")
                by_key[key] = Placed(population, place)
    described = descriptions if isinstance(value, list) else next(iter(descriptions), None)
    return list(by_key.values()), described


def allow_any_estimand(value: Any) -> bool:
    """Whether one of the entries, as they are written, lets any text name the estimand."""
    mappings = [entry for entry in entries_of(value) if isinstance(entry, dict)]
    return any(KINDS[key].any_estimand for keys in mappings for key in _kinds_among(keys))


def _row_key(population: Population) -> str:
    """Equal for populations whose rows a result could not tell apart."""
    values = population.parameters
    return repr([population.key, *[(name, _comparable(values[name])) for name in sorted(values)]])


def _comparable(value: Any) -> Any:
    if type(value) is float:  # the usual case, which a wide study has very often
        return value + 0.0
    if isinstance(value, dict):
        return json.dumps(value, sort_keys=True, default=repr)
    return as_floats(value)


def _read_entry(
    written: Any, place: Place, document: Document, columns: int | None, within: str | None = None
) -> Read:
    """Read the keys that every kind has, and leave the rest to the entry's kind."""
    keys = _as_keys(written)
    kind = _kind_of(keys)
    value = keys.pop(kind.key)
    if within and not kind.may_be_part:
        raise ValueError(f"{kind.key} cannot stand within {within}")
    code = None
    if kind.key in FUNCTION_KINDS:
        code = find_code(value, document.folder, document.workspaces)
    label = None
    if not (code and claims(code.function, "label", 2)):
        label = read_label(keys, document, *place)
    weights: list[Any] = [None]
    if within == "mixture" and "weight" in keys:
        weights = _read_weights(keys.pop("weight"), code, place, document)

    read_part = partial(_read_entry, document=document, columns=columns, within=kind.key)
    read = kind.read(
        Entry(kind.key, value, keys, code, place, document, within, columns, read_part)
    )

    populations = []
    for weight, population in product(weights, read.populations):
        if len(weights) > 1:
            population = copy.copy(population)
        population.weight = weight
        population.label = label
        populations.append(population)
    description = dict(read.description)
    if label is not None:
        description["label"] = label
    if weights != [None]:
        description["weight"] = weights[0] if len(weights) == 1 else weights
    return Read(populations, description)


def _as_keys(entry: Any) -> dict[str, Any]:
    """An object of Python stands for the keys that YAML would have."""
    if isinstance(entry, dict):
        return dict(entry)
    if getattr(entry, "ndim", 0) and not hasattr(entry, "icdf"):
        return {"data": entry}
    if distribution.is_scipy_object(entry):
        return {"distribution": entry}
    example = entry if isinstance(entry, str) else "norm"
    raise ValueError(
        f"population must be a mapping such as {{distribution: {example}}}, not {shown(entry)}"
    )


def _kinds_among(keys: dict[str, Any]) -> list[str]:
    for key in FUNCTION_KINDS:
        if key in keys:
            return [key]  # The other keys are all the function's, whatever their names.
    return [key for key in KINDS if key in keys]


def _kind_of(keys: dict[str, Any]) -> Kind:
    named = _kinds_among(keys)
    if len(named) == 1:
        return KINDS[named[0]]
    message = f"population needs exactly one of {listed(list(KINDS))}."
    for key in keys:
        hint = suggestion(key, KINDS)
        if key not in KINDS and hint.startswith("Did you mean"):
            raise ValueError(f"{message} {hint}")
    raise ValueError(message)


def _read_weights(value: Any, code: Code | None, place: Place, document: Document) -> list[Any]:
    if code and "weight" in keywords_of(code.function, 2).named:
        raise ValueError(
            f"weight is both the mixture's and a parameter of '{code.name}'; rename that"
        )
    return read_axis(value, _checked_weight, document, *place, "weight")


def _checked_weight(value: Any) -> Any:
    if not is_number(value) or value < 0:
        raise ValueError(f"weight must be a number of at least 0, not {shown(value)}")
    return value
