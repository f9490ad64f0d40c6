"""numba's cache of a function's machine code, made safe for many processes and a poor disk.

numba numbers a function's code files and takes no lock. Two processes that compile different
signatures may both write number 1, and later runs then call the code of the wrong signature. Here
a file is named by a digest of its content, which is checked when it is read. At worst a race loses
an entry of the index, and that signature is compiled again.

Whatever cannot be read or written is treated as not cached.
"""

import hashlib
import pickle
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path

from numba.core.caching import FunctionCache, IndexDataCacheFile


class _FilesByContent(IndexDataCacheFile):
    """An index from signatures and processors to the names of the code files."""

    def save(self, key: Hashable, code: object) -> None:
        content = self._dump(code)
        name = self._name_of(content)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content)
        self._save_index(self._load_index() | {key: name})

    def _load_data(self, name: str) -> object:
        content = Path(self._data_path(name)).read_bytes()
        if name != self._name_of(content):
            return None
        return pickle.loads(content)

    def _load_index(self) -> dict[Hashable, str]:
        try:
            return super()._load_index()
        except Exception:  # A damaged pickle can raise any kind.
            return {}

    def _name_of(self, content: bytes) -> str:
        digest = hashlib.sha256(content).hexdigest()[:16]
        return f"{Path(self._index_name).stem}.{digest}.nbc"


class KernelCache(FunctionCache):
    """Raises RuntimeError if neither the install nor the user's cache folder can be written."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FilesByContent(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # as on a full disk
            super().save_overload(signature, compiled)
