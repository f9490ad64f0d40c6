"""The key `methods`: built in or the user's own, each with its label and options."""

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
from sims._study.schema import BootstrapKeys, read_keys


@dataclass(frozen=True, eq=False)
class Candidate:
    """It has either a `request`, or `code` with its `options`."""

    label: str
    axes: dict[str, Any]  # the options that are part of its key
    request: Request | None = None
    code: Code | None = None
    options: dict[str, Any] = field(default_factory=dict)
    vectorized: bool = False
    gets_alternative: bool = False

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
    """What a statistic of some population says about the methods that it can have."""

    families: tuple[Family, ...]  # none for a dataset
    purpose: str
    data: tuple[str, ...]  # the first arguments of a user's method; none where they are not known
    one_column: bool = True


ANY_SETTING = Setting(all_families(), "any statistic", ())


def data_arguments(estimator: Estimator, groups: bool) -> tuple[str, ...]:
    return estimator.count_family.arguments if estimator.count_family else ("x", "y")[: 1 + groups]


class Entry:
    """One entry of `methods`. `alternatives` is None where the study lacks that key."""

    def __init__(
        self,
        entry: Any,
        shared: dict[str, Any],
        alternatives: list[str] | None,
        document: Document,
        place: Place,
    ) -> None:
        self.place, self._alternatives, self._document = place, alternatives, document
        options = dict(entry) if isinstance(entry, dict) else {"method": entry}
        if "method" not in options:
            raise ValueError(f"a method with options needs the key 'method', but is {shown(entry)}")
        self._name, self._label = options.pop("method"), read_label(options, document, *place)
        self._code, self._vectorized = None, False
        if names_code(self._name):
            self._vectorized = options.pop("vectorized", False)
            if not isinstance(self._vectorized, bool):
                raise ValueError(f"vectorized must be true or false, not {shown(self._vectorized)}")
            self._code = find_code(self._name, document.folder, document.workspaces)
        each = {} if self._code and claims(self._code.function, "each") else options.pop("each", {})
        if not isinstance(each, dict) or set(each) & set(options):
            raise ValueError(
                "each must map options, which stand nowhere else, to their lists: each: {width: "
                "[1, 2]}"
            )
        places = {key: (*place, "each", key) for key in each}
        self._shared = {
            key: v
            for key, v in shared.items()
            if key not in ("fixed", "start") or "model" not in options | each
        }
        if not self._code:
            resamples = any(
                m.reads and m.name == spelled(str(self._name))
                for m in methods_of(all_families()).values()
            )
            for source, at in (
                (options, place),
                (self._shared if resamples else {}, ("bootstrap",)),
            ):
                for key in (key for key in OPTION_AXES if isinstance(source.get(key), list | dict)):
                    if key not in each and (source is options or key not in options):
                        each, places[key] = each | {key: source[key]}, (*at, key)
        axes = {
            key: whole_if_ranged(value, read_axis(value, lambda item: item, document, *places[key]))
            for key, value in each.items()
        }
        self._options, self._points = options, points_of(axes)

    def candidates(self, setting: Setting) -> list[Candidate]:
        """Raises ValueError where the method does not apply."""
        build = self._users if self._code else self._built_in
        return [build(self._options | point, point, setting) for point in self._points]

    def _users(self, options: dict[str, Any], axes: dict[str, Any], setting: Setting) -> Candidate:
        code = self._code
        assert code is not None
        named = "alternative" in code.keywords[0]
        gets = named and self._alternatives is not None and "alternative" not in options
        if not named and set(self._alternatives or ()) - {"two-sided"}:
            raise ValueError(
                f"method '{code.name}' cannot give a one-sided bound: it needs an argument "
                "`alternative`, which gets 'less' or 'greater'"
            )
        if self._vectorized and not setting.families:
            raise ValueError(
                "a dataset's method gets one replication at a time, and cannot be vectorized"
            )
        if setting.data:
            code.check_call([*setting.data, "level"], options, "method", *["alternative"] * gets)
        return Candidate(
            self._label or code.name, axes, None, code, options, self._vectorized, gets
        )

    def _built_in(
        self, options: dict[str, Any], axes: dict[str, Any], setting: Setting
    ) -> Candidate:
        if not setting.families:
            raise ValueError(
                "a dataset needs methods of your own, as file.py:function, and not "
                f"{shown(self._name)}. "
                "For built-in methods, draw arrays with a `sampler`"
            )
        method, bootstrap = find_method(self._name, setting.families, setting.purpose), {}
        if method.reads:
            own = {key: options.pop(key) for key in BootstrapKeys.model_fields if key in options}
            bootstrap = read_keys(
                BootstrapKeys, self._shared | own, self._document, *self.place
            ).model_dump()
            bootstrap["fixed"] = bootstrap["fixed"] or None
            if bootstrap["model"] is not None and not setting.one_column:
                raise ValueError(
                    f"model {shown(bootstrap['model'])} needs a population of one column, and one "
                    "group"
                )
        request = request_for(method, 0.95, options, **bootstrap)
        for alternative in self._alternatives or ():
            request.at(0.95, alternative)
        settled = {
            key: request.settings[key] if isinstance(v, str) or key.endswith("resamples") else v
            for key, v in axes.items()
        }
        return Candidate(self._label or method.name, settled, request)


def read_bootstrap(values: dict[str, Any], document: Document) -> dict[str, Any]:
    """The sound keys of `bootstrap`. Those that are axes are checked with each method."""
    axes = {
        k: v
        for k, v in values.items()
        if k in ("resamples", "convention") and isinstance(v, list | dict)
    }
    keys = read_keys(
        BootstrapKeys, {k: v for k, v in values.items() if k not in axes}, document, "bootstrap"
    ).model_dump()
    try:
        request_for(
            find_method("percentile", all_families(), ""),
            0.95,
            {},
            **keys | {"fixed": keys["fixed"] or None},
        )
    except ValueError as error:
        document.fault(("bootstrap",), str(error))
        keys = BootstrapKeys().model_dump()
    return keys | axes
