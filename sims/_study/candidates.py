"""The key `methods`: built in or the user's own, each with its label and options."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from _covlab.arguments import shown, spelled
from _covlab.signatures import claims
from intervals._door import (
    Estimator,
    Family,
    Request,
    all_families,
    find_method,
    methods_of,
    request_for,
)
from sims._code.functions import Code, find_code, names_code
from sims._study.axes import points_of, read_axis, read_label, whole_if_ranged
from sims._study.document import Document, Place
from sims._study.limits import OPTION_AXES
from sims._study.populations.population import as_floats
from sims._study.schema import BootstrapKeys, read_keys

_ANY_LEVEL = 0.95  # A candidate's request gets its level from each row.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method with its options. It has either a `request`, or `code` with its `options`."""

    label: str
    axes: dict[str, Any]  # the options that are part of its key
    request: Request | None = None
    code: Code | None = None
    options: dict[str, Any] = field(default_factory=dict)
    vectorized: bool = False
    gets_alternative: bool = False
    level_position: int = 1  # among the arguments of `code`

    @property
    def shares_randomness(self) -> bool:
        """Whether the replications of a block may be correlated."""
        return self.request.shares_resamples if self.request else self.vectorized

    def describe(self) -> dict[str, Any]:
        """All that determines its limits, as the keys of a study."""
        if self.request:
            return self.request.settings
        assert self.code is not None
        return {"method": self.code.reference, "vectorized": self.vectorized, **self.options}


class Setting(NamedTuple):
    """What an estimator of some population says about the methods that it can have."""

    families: tuple[Family, ...]  # of the built-in ones; none for a dataset
    purpose: str  # as in "does not apply to the statistic 'mean'"
    arguments: tuple[str, ...]  # the first of a user's method; none where they are not known
    allows_model: bool = True  # as the parametric bootstrap has one


ANY_SETTING = Setting(all_families(), "any statistic", ())


def setting_of(
    estimator: Estimator,
    contrast: str | None = None,
    exact: bool = False,
    one_column: bool = True,
    takes_both_groups: bool = False,
) -> Setting:
    if not estimator.families:
        return Setting((), "a dataset", ("data",))
    families = estimator.families[:1] if exact else estimator.families
    has_groups = takes_both_groups or contrast is not None
    arguments: tuple[str, ...] = ("x", "y") if has_groups else ("x",)
    if estimator.count_family:
        arguments = estimator.count_family.arguments
    if contrast:
        purpose = f"the {contrast} of '{estimator.name}'"
    elif exact and estimator.name == "proportion":
        purpose = "a proportion"
    else:
        purpose = f"the statistic '{estimator.name}'"
    return Setting(families, purpose, arguments, allows_model=one_column and not has_groups)


def read_candidates(
    methods: list[Any],
    bootstrap: dict[str, Any],
    settings: list[Setting],
    alternatives: list[str] | None,
    document: Document,
) -> dict[Setting, list[Candidate]]:
    """For each setting, the methods that apply. One that applies to none is a fault.

    `alternatives` is None where the study lacks that key.
    """
    by_key: dict[Setting, dict[str, Candidate]] = {setting: {} for setting in settings}
    shared = _read_bootstrap(bootstrap, document)
    for index, written in enumerate(methods):
        place = ("methods", index)
        with document.at(*place):
            entry = _Entry(written, shared, alternatives, document, place)
            refusals = []
            for setting in by_key:
                try:
                    candidates = entry.candidates(setting)
                except ValueError as error:
                    refusals.append(error)
                else:
                    _add(candidates, by_key[setting])
            if len(refusals) == len(by_key):
                # A setting to which it applies has the more useful thing to say.
                raise min(refusals, key=lambda error: "does not apply" in str(error))
    return {setting: list(candidates.values()) for setting, candidates in by_key.items()}


def _add(candidates: list[Candidate], by_key: dict[str, Candidate]) -> None:
    for candidate in candidates:
        axes = {name: as_floats(value) for name, value in candidate.axes.items()}
        key = json.dumps([candidate.label, axes], sort_keys=True, default=repr)
        if key in by_key:
            raise ValueError(
                f"two methods have the label '{candidate.label}'; give one another, as in "
                "{method: lr, K: 7, label: lr7}"
            )
        by_key[key] = candidate


def _is_axis(value: Any) -> bool:
    return isinstance(value, list | dict)


def _read_bootstrap(written: dict[str, Any], document: Document) -> dict[str, Any]:
    """The sound keys of `bootstrap`. Those that are axes are checked with each method."""
    axes = {key: written[key] for key in ("resamples", "convention") if _is_axis(written.get(key))}
    plain = {key: value for key, value in written.items() if key not in axes}
    keys = read_keys(BootstrapKeys, plain, document, "bootstrap")
    try:
        percentile = find_method("percentile", all_families(), "")
        request_for(percentile, _ANY_LEVEL, {}, **keys.as_arguments())
    except ValueError as error:
        document.fault(("bootstrap",), str(error))
        keys = BootstrapKeys()
    return keys.model_dump() | axes


class _Entry:
    """One entry of `methods`. `shared` holds the keys of `bootstrap`."""

    def __init__(
        self,
        written: Any,
        shared: dict[str, Any],
        alternatives: list[str] | None,
        document: Document,
        place: Place,
    ) -> None:
        self._place = place
        self._alternatives = alternatives
        self._document = document
        options = dict(written) if isinstance(written, dict) else {"method": written}
        if "method" not in options:
            raise ValueError(
                f"a method with options needs the key 'method', but is {shown(written)}"
            )
        self._name = options.pop("method")
        self._label = read_label(options, document, *place)
        self._code = None
        self._vectorized = False
        if names_code(self._name):
            self._vectorized = options.pop("vectorized", False)
            if not isinstance(self._vectorized, bool):
                raise ValueError(f"vectorized must be true or false, not {shown(self._vectorized)}")
            self._code = find_code(self._name, document.folder, document.workspaces)
        under_each = self._take_each(options)
        self._options = options
        self._shared = dict(shared)
        if "model" in options or "model" in under_each:  # These two belong to the study's model.
            del self._shared["fixed"], self._shared["start"]
        self._points = points_of(self._read_axes(under_each))

    def _take_each(self, options: dict[str, Any]) -> dict[str, Any]:
        """Take the key `each` out of the options, unless it is one of the user's function."""
        if self._code and claims(self._code.function, "each"):
            return {}
        under_each = options.pop("each", {})
        if not isinstance(under_each, dict) or set(under_each) & set(options):
            raise ValueError(
                "each must map options, which stand nowhere else, to their lists: each: {width: "
                "[1, 2]}"
            )
        return under_each

    def _read_axes(self, under_each: dict[str, Any]) -> dict[str, list[Any]]:
        """Those under `each`; for a built-in method also its lists, and then the study's."""
        written = {key: (value, (*self._place, "each", key)) for key, value in under_each.items()}
        if not self._code:
            for key in OPTION_AXES:
                if _is_axis(self._options.get(key)):
                    written[key] = self._options[key], (*self._place, key)
            method = methods_of(all_families()).get(spelled(str(self._name)))
            if method and method.reads:
                for key in OPTION_AXES:
                    is_free = key not in written and key not in self._options
                    if is_free and _is_axis(self._shared.get(key)):
                        written[key] = self._shared[key], ("bootstrap", key)
        return {
            key: whole_if_ranged(value, read_axis(value, lambda item: item, self._document, *place))
            for key, (value, place) in written.items()
        }

    def candidates(self, setting: Setting) -> list[Candidate]:
        """One for each point of the axes. Raises ValueError where the method does not apply."""
        if self._code:
            return [self._of_user(self._code, point, setting) for point in self._points]
        return [self._built_in(point, setting) for point in self._points]

    def _of_user(self, code: Code, point: dict[str, Any], setting: Setting) -> Candidate:
        options = self._options | point
        names_alternative = "alternative" in code.keywords.named
        one_sided = set(self._alternatives or ()) - {"two-sided"}
        if one_sided and not names_alternative:
            raise ValueError(
                f"method '{code.name}' cannot give a one-sided bound: it needs an argument "
                "`alternative`, which gets 'less' or 'greater'"
            )
        if self._vectorized and not setting.families:
            raise ValueError(
                "a dataset's method gets one replication at a time, and cannot be vectorized"
            )
        gets_alternative = (
            names_alternative and self._alternatives is not None and "alternative" not in options
        )
        if setting.arguments:
            from_us = ["alternative"] if gets_alternative else []
            code.check_call([*setting.arguments, "level"], options, "method", *from_us)
        return Candidate(
            self._label or code.name,
            point,
            code=code,
            options=options,
            vectorized=self._vectorized,
            gets_alternative=gets_alternative,
            level_position=len(setting.arguments),
        )

    def _built_in(self, point: dict[str, Any], setting: Setting) -> Candidate:
        if not setting.families:
            raise ValueError(
                "a dataset needs methods of your own, as file.py:function, and not "
                f"{shown(self._name)}. For built-in methods, draw arrays with a `sampler`"
            )
        method = find_method(self._name, setting.families, setting.purpose)
        options = self._options | point
        bootstrap = self._take_bootstrap(options, setting) if method.reads else {}
        request = request_for(method, _ANY_LEVEL, options, **bootstrap)
        for alternative in self._alternatives or ():
            request.at(_ANY_LEVEL, alternative)  # raises for a method that has no bounds
        axes = dict(point)
        for key, value in point.items():
            # The key has a name in our spelling, and a count as an integer.
            if isinstance(value, str) or key.endswith("resamples"):
                axes[key] = request.settings[key]
        return Candidate(self._label or method.name, axes, request)

    def _take_bootstrap(self, options: dict[str, Any], setting: Setting) -> dict[str, Any]:
        """Take the keys of `bootstrap` out of the options, and fill in the study's."""
        taken = {key: options.pop(key) for key in BootstrapKeys.model_fields if key in options}
        keys = read_keys(BootstrapKeys, self._shared | taken, self._document, *self._place)
        if keys.model is not None and not setting.allows_model:
            raise ValueError(
                f"model {shown(keys.model)} needs a population of one column, and one group"
            )
        return keys.as_arguments()
