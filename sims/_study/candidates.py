"""The methods of a study, built in or the user's own, each with its label and options."""

from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

from intervals._door import FAMILIES, Request, find_method, request_for, shown
from sims._code.functions import Code, find_code, names_code
from sims._study.document import Document
from sims._study.schema import BootstrapKeys, read_keys


@dataclass(frozen=True, eq=False)
class Candidate:
    """It has either a `request`, or `code` with its `options`."""

    label: str
    request: Request | None = None
    code: Code | None = None
    options: dict[str, Any] = field(default_factory=dict)
    vectorized: bool = False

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


def built_in(name: Any, options: dict[str, Any], keys: BootstrapKeys, setting: Setting) -> Request:
    method = find_method(name, setting.families or FAMILIES, setting.purpose)
    if method.reads and keys.model is not None and (setting.columns or 1) > 1:
        raise ValueError(f"model {shown(keys.model)} needs a population of one column")
    return request_for(method, 0.95, options, **keys.model_dump() | {"fixed": keys.fixed or None})


def _read_candidate(entry: Any, setting: Setting, document: Document, index: int) -> Candidate:
    options = dict(entry) if isinstance(entry, dict) else {"method": entry}
    if "method" not in options:
        raise ValueError(f"a method with options needs the key 'method', but is {shown(entry)}")
    name, label = (
        options.pop("method"),
        document.text(options.pop("label", None), "methods", index, "label"),
    )
    if label is not None:
        if not isinstance(label, str | int | float) or not str(label).strip():
            raise ValueError(f"label must be some text, not {shown(label)}")
        label = normalize("NFC", str(label))
    if names_code(name):
        vectorized = options.pop("vectorized", False)
        if not isinstance(vectorized, bool):
            raise ValueError(f"vectorized must be true or false, not {shown(vectorized)}")
        code = find_code(name, document.folder, document.workspaces)
        if setting.families:
            data = ["k", "n"] if "proportion" in setting.families else ["x"]
            code.check_call([*data, "level"], options, "method")
        return Candidate(label or code.name, None, code, options, vectorized)

    keys = setting.bootstrap
    if find_method(name, setting.families or FAMILIES, setting.purpose).reads:
        own = {key: options.pop(key) for key in BootstrapKeys.model_fields if key in options}
        shared = keys.model_dump(exclude={"fixed"} if "model" in own else set())
        keys = read_keys(BootstrapKeys, shared | own, document, "methods", index)
    request = built_in(name, options, keys, setting)
    return Candidate(label or request.method.name, request)
