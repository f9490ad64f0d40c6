"""The key `population`: one population for each point of each entry's axes."""

import copy
import json
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from _covlab.arguments import choice, is_number, observations, shown, suggestion
from _covlab.distributions import parameter_names, scipy_distributions
from _covlab.signatures import claims, keywords_of
from sims._code.functions import Code, find_code
from sims._data.reader import read_data
from sims._data.source import Format, as_keys
from sims._messages import UserError, listed, say
from sims._study.axes import placed, points_of, read_axis, read_label, whole_if_ranged
from sims._study.document import Document, Place
from sims._study.limits import RANKS, depth_of, entries_of
from sims._study.populations.nested import Groups, Mixture
from sims._study.populations.population import Population, as_floats
from sims._study.populations.programmed import DatasetPopulation, SamplerPopulation
from sims._study.populations.simple import (
    ConstantPopulation,
    DataPopulation,
    NormalPopulation,
    ObjectPopulation,
    ScipyPopulation,
)
from sims._study.schema import DataKeys, read_keys

_KINDS = ("distribution", "sampler", "data", "dataset", "mixture", "groups", "constant")
Read = tuple[list[Population], Any]  # an entry's populations, and how a result file describes it


def read_populations(
    value: Any, columns: int | None, document: Document
) -> tuple[list[tuple[Population, Place]], Any]:
    """Each with the place of its entry. The statistics need so many `columns`, if they agree."""
    found: dict[str, tuple[Population, Place]] = {}
    described = []
    for entry, place in placed(value, "population"):
        with document.at(*place):
            populations, description = _Reader(columns, document).entry(entry, place)
            described.append(description)
            for population in populations:
                values = population.parameters
                key = repr([population.key, *[(k, _comparable(values[k])) for k in sorted(values)]])
                if found.setdefault(key, (population, place))[0] is not population:
                    raise ValueError(f"two populations are both {population}; give one a `label`")
    return list(found.values()), described if isinstance(value, list) else next(
        iter(described), None
    )


def _comparable(value: Any) -> Any:
    if type(value) is float:
        return value + 0.0
    return (
        json.dumps(value, sort_keys=True, default=repr)
        if isinstance(value, dict)
        else as_floats(value)
    )


def _as_keys(entry: Any) -> dict[str, Any]:
    """An object of Python stands for the keys that YAML would have."""
    if isinstance(entry, dict):
        return dict(entry)
    if getattr(entry, "ndim", 0) and not hasattr(entry, "icdf"):
        return {"data": entry}
    if hasattr(entry, "rvs") or hasattr(entry, "icdf"):
        return {"distribution": entry}
    hint = f"{{distribution: {entry}}}" if isinstance(entry, str) else "{distribution: norm}"
    raise ValueError(f"population must be a mapping such as {hint}, not {shown(entry)}")


def _named(variable: Any) -> dict[str, Any] | None:
    """The keys of a frozen distribution that scipy has a name for."""
    if type(variable).__name__ == "multivariate_normal_frozen":
        return {
            "distribution": "multivariate_normal",
            "mean": variable.mean.tolist(),
            "cov": variable.cov.tolist(),
        }
    kind: Any = getattr(variable, "dist", variable)
    known = scipy_distributions().get(getattr(kind, "name", ""))
    if type(kind) is not type(known) or kind is None:
        return None
    if getattr(kind, "parameterization", None) != getattr(known, "parameterization", None):
        return None  # levy_stable has two
    given = dict(zip(parameter_names(known), getattr(variable, "args", ()), strict=False))
    given |= getattr(variable, "kwds", {})
    return {"distribution": kind.name} | {key: np.asarray(v).tolist() for key, v in given.items()}


class _Reader:
    def __init__(self, columns: int | None, document: Document) -> None:
        self._columns, self._document = columns, document

    def entry(self, entry: Any, place: Place, within: str = "") -> Read:
        keys, document = _as_keys(entry), self._document
        # The other keys of a function are all its own.
        functions = [kind for kind in ("sampler", "dataset") if kind in keys]
        kinds: Any = functions[:1] or [kind for kind in _KINDS if kind in keys]
        if len(kinds) != 1:
            hints = [suggestion(key, _KINDS) for key in keys if key not in _KINDS]
            hint = next((f" {hint}" for hint in hints if hint.startswith("Did")), "")
            raise ValueError(f"population needs exactly one of {listed(list(_KINDS))}.{hint}")
        kind, value = kinds[0], keys.pop(kinds[0])
        if within and kind in ("groups", "dataset"):
            raise ValueError(f"{kind} cannot stand within {within}")

        code = (
            find_code(value, document.folder, document.workspaces)
            if kind in ("sampler", "dataset")
            else None
        )
        label = (
            None
            if code and claims(code.function, "label", 2)
            else read_label(keys, document, *place)
        )
        weights = [None]
        if within == "mixture" and "weight" in keys:
            if code and "weight" in keywords_of(code.function, 2)[0]:
                raise ValueError(
                    f"weight is both the mixture's and a parameter of '{code.name}'; rename that"
                )
            weights = read_axis(keys.pop("weight"), _weight, document, *place, "weight")

        if code:
            populations, described = self._programmed(kind, code, keys, place)
        elif kind in ("distribution", "data"):
            populations, described = getattr(self, f"_{kind}")(value, keys, place)
        else:
            for key in keys:
                document.fault(
                    (*place, key),
                    f"unknown key {shown(key)} beside {kind}. "
                    f"{suggestion(key, ['label', 'weight'][: 1 + (within == 'mixture')])}",
                )
            populations, described = (self._constant if kind == "constant" else self._nested)(
                kind, value, (*place, kind)
            )

        found = []
        for weight, population in product(weights, populations):
            found.append(copy.copy(population) if len(weights) > 1 else population)
            found[-1].weight, found[-1].label = weight, label
        ours = {"label": label, "weight": weights if len(weights) != 1 else weights[0]}
        return found, described | {key: value for key, value in ours.items() if value is not None}

    def _constant(self, kind: str, value: Any, place: Place) -> Read:
        values = read_axis(value, partial(_of_rank, kind, 0), self._document, *place)
        return [ConstantPopulation(each) for each in values], {kind: value}

    def _nested(self, kind: str, value: Any, place: Place) -> Read:
        if not isinstance(value, list) or not value or (kind == "groups" and len(value) != 2):
            raise ValueError(f"{kind} must be a list of {'two ' * (kind == 'groups')}populations")
        parts: list[list[Population]] = [[] for _ in value]
        described = []
        for index, part in enumerate(value):
            for entry, at in placed(part, *place, index):
                with self._document.at(*at):
                    populations, description = self.entry(entry, at, kind)
                    parts[index] += populations
                    described.append(description)
        build = Groups if kind == "groups" else Mixture
        return [build(each) for each in product(*parts)], {kind: described}

    def _programmed(self, kind: str, code: Code, keys: dict[str, Any], place: Place) -> Read:
        code.check_call(["rng", "size" if kind == "sampler" else "n"], keys, kind)
        axes = {}
        for key, value in keys.items():
            if isinstance(value, dict) and list(value) == ["value"]:
                axes[key] = [value["value"]]
            elif depth_of(value) > 1:
                axes[key] = [value]
            else:
                axes[key] = read_axis(value, lambda item: item, self._document, *place, key)
                axes[key] = whole_if_ranged(value, axes[key]) if kind == "dataset" else axes[key]
        build = SamplerPopulation if kind == "sampler" else DatasetPopulation
        return [build(code, point) for point in points_of(axes)], {kind: code.reference, **keys}

    def _distribution(self, name: Any, given: dict[str, Any], place: Place) -> Read:
        document = self._document
        if hasattr(name, "rvs") or hasattr(name, "icdf"):
            if named := _named(name):
                name, given = named.pop("distribution"), named | given
            elif given or not (hasattr(name, "ppf") or hasattr(name, "icdf")):
                raise ValueError(
                    "a distribution that is an object must be of one variable, and takes no "
                    "parameters"
                )
            else:
                return [population := ObjectPopulation(name)], {"distribution": population.name}
        if isinstance(name, list):
            raise ValueError(
                "distribution takes one name. For several, list the populations: "
                "[{distribution: norm}, {distribution: expon}]"
            )
        name = choice("distribution", name, [*scipy_distributions(), "multivariate_normal"])
        normal = name == "multivariate_normal"
        known = ["mean", "cov"] if normal else parameter_names(scipy_distributions()[name])
        faults, axes = len(document.faults), {}
        for key, value in given.items():
            if key in known:
                rank = RANKS.get(name, {}).get(key, 0)
                value = [value] if rank and depth_of(value) <= rank else value
                axes[key] = read_axis(value, partial(_of_rank, key, rank), document, *place, key)
            else:
                hint = (
                    suggestion(key, known)
                    if key != "weight"
                    else "Only a mixture's parts have one."
                )
                document.fault((*place, key), f"unknown parameter '{key}' of {name}. {hint}")
        for key in known:
            if key not in given and key not in ("loc", "scale", "mean"):
                document.fault(place, f"{name} needs its parameter '{key}'")
        if len(document.faults) > faults:
            return [], {}
        populations: Any = [
            (NormalPopulation if normal else ScipyPopulation)(name, p) for p in points_of(axes)
        ]
        for population in populations:
            population.check()
        for population in [] if normal else populations[:: len(populations) // 8 + 1]:
            population.check_draws()
        return populations, {"distribution": name, **given}

    def _data(self, source: Any, given: dict[str, Any], place: Place) -> Read:
        document, faults = self._document, len(self._document.faults)
        at_hand = bool(getattr(source, "ndim", 0))
        values = given | {"data": "data" if at_hand else source}
        texts = {
            key: document.text(values[key], *place, key)
            for key in {"data", "column", "sheet"} & set(values)
        }
        keys = read_keys(DataKeys, values | texts, document, *place)
        if len(document.faults) > faults:
            return [], {}
        wanted = [each for each in entries_of(keys.column) if each is not None]
        if at_hand:
            population = _of_array(source, wanted)
        else:
            path = (
                Path(keys.data)
                if keys.data == "-"
                else document.folder / keys.data.replace("\\", "/")
            )
            settings = Format(**keys.model_dump(exclude={"data", "column"}))
            count = (
                None
                if wanted and isinstance(document.values["population"], list)
                else self._columns
            )
            try:
                data = document.data or read_data(path, list(map(str, wanted)), count, settings)
            except UserError as error:
                raise UserError(as_keys(str(error))) from None
            if document.data is None:
                say(data.summary)
            population = DataPopulation(path.name, {"column": ", ".join(data.columns)}, data.values)
        if len(population.values) < 2:
            raise ValueError(
                f"{population.name} must hold at least 2 values, not {len(population.values)}"
            )
        return [population], {"data": population.name, **given, "sha256": population.identity[2]}


def _of_array(source: Any, wanted: list[Any]) -> DataPopulation:
    names = list(getattr(source, "columns", ()))
    for name in (name for name in wanted if name not in names):
        raise ValueError(
            f"the data have no column {shown(name)}. {suggestion(name, map(str, names))}"
        )
    values = observations(source[wanted] if wanted else source, "the data")
    if values.ndim > 2:
        raise ValueError(f"the data must have the shape (n,) or (n, columns), not {values.shape}")
    parameters = {"column": ", ".join(map(str, wanted or names))} if names else {}
    return DataPopulation("data", parameters, values[:, 0] if values.shape[1:] == (1,) else values)


def _weight(value: Any) -> Any:
    if not is_number(value) or value < 0:
        raise ValueError(f"weight must be a number of at least 0, not {shown(value)}")
    return value


def _of_rank(key: str, rank: int, item: Any) -> Any:
    if depth_of(item) != rank or not all(map(is_number, np.array(item, object).flat)):
        kind = ("a number", "a list of numbers", "a matrix of numbers")[rank]
        raise ValueError(f"{key} must be {kind}, not {shown(item)}")
    return item
