"""The methods of a study, built in or the user's own, each with its label and options."""

from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from intervals._calls.arguments import shown, spelled
from intervals._likelihood.models import ScipyModel
from intervals._methods.evaluation import Request
from intervals._methods.registry import METHODS, Method, find_method, methods_of
from intervals._resampling.resamplers import Resampling
from sims._study.code import Code, find_code, names_code
from sims._study.document import Document
from sims._study.schema import BootstrapKeys, read_keys


@dataclass(frozen=True, eq=False)
class Candidate:
    label: str
    options: dict[str, Any]
    method: Method | None = None
    resampling: Resampling | None = None
    code: Code | None = None
    vectorized: bool = False

    def request(self, level: float) -> Request:
        assert self.method is not None
        return Request(self.method, level, self.options, self.resampling)

    @property
    def shares_plans(self) -> bool:
        """Whether the replications of a block may be correlated through shared randomness."""
        return self.vectorized or (self.resampling is not None and self.resampling.model is None)

    def describe(self) -> dict[str, Any]:
        """All that determines its limits, as the keys of a study."""
        if self.code:
            return {"method": self.code.reference, "vectorized": self.vectorized, **self.options}
        assert self.method is not None
        keys = {"method": self.method.name, **self.options}
        if resampling := self.resampling:
            keys |= {"resamples": resampling.resamples, "convention": resampling.convention}
            if resampling.model:
                keys |= {"model": resampling.model.name, "fixed": resampling.model.fixed}
        return keys


@dataclass(frozen=True)
class Setting:
    """What the rest of the study says about the methods that it can have."""

    families: tuple[str, ...] | None  # None where the statistic is at fault
    purpose: str
    bootstrap: BootstrapKeys
    columns: int | None


def read_candidates(entries: list[Any], setting: Setting, document: Document) -> list[Candidate]:
    candidates: dict[str, Candidate] = {}
    for index, entry in enumerate(entries):
        with document.at("methods", index):
            candidate = _read_candidate(entry, setting, document, index)
            if candidates.setdefault(candidate.label, candidate) is not candidate:
                raise ValueError(
                    f"two methods have the label '{candidate.label}'; give one another, as in "
                    "{method: lr, K: 7, label: lr7}"
                )
    return list(candidates.values())


def resampling_from(keys: BootstrapKeys, columns: int | None) -> Resampling:
    if keys.model is None and keys.fixed:
        raise ValueError(f"fixed = {shown(keys.fixed)} needs a model")
    if keys.model is not None and (columns or 1) > 1:
        raise ValueError(f"model {shown(keys.model)} needs a population of one column")
    model = None if keys.model is None else ScipyModel(keys.model, fixed=keys.fixed)
    return Resampling(keys.resamples, keys.convention, model)


def _read_candidate(entry: Any, setting: Setting, document: Document, index: int) -> Candidate:
    options = dict(entry) if isinstance(entry, dict) else {"method": entry}
    if "method" not in options:
        raise ValueError(f"a method with options needs the key 'method', but is {shown(entry)}")
    name, label = options.pop("method"), options.pop("label", None)
    if label is not None:
        if not isinstance(label, str | int | float) or not str(label).strip():
            raise ValueError(f"label must be some text, not {shown(label)}")
        label = normalize("NFC", str(label))
    if names_code(name):
        vectorized = options.pop("vectorized", False)
        if not isinstance(vectorized, bool):
            raise ValueError(f"vectorized must be true or false, not {shown(vectorized)}")
        code = find_code(name, document.folder)
        if setting.families:
            data = ["k", "n"] if "proportion" in setting.families else ["x"]
            code.check_call([*data, "level"], options, "method")
        return Candidate(label or code.name, options, code=code, vectorized=vectorized)

    method = _find(name, setting)
    resampling = None
    if method.family == "bootstrap":
        own = {key: options.pop(key) for key in BootstrapKeys.model_fields if key in options}
        shared = setting.bootstrap.model_dump(exclude={"fixed"} if "model" in own else set())
        keys = read_keys(BootstrapKeys, shared | own, document, "methods", index)
        resampling = resampling_from(keys, setting.columns)
    candidate = Candidate(label or method.name, method.settle(options), method, resampling)
    candidate.request(0.95)
    return candidate


def _find(name: Any, setting: Setting) -> Method:
    if setting.families is None:
        return find_method(name, {method.family for method in METHODS}, "any statistic")
    fitting = methods_of(setting.families)
    if isinstance(name, str) and spelled(name) in {m.name for m in METHODS} - set(fitting):
        raise ValueError(
            f"method '{name}' does not apply to {setting.purpose}. Choose from {', '.join(fitting)}"
        )
    return find_method(name, setting.families, setting.purpose)
