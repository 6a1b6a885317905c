"""Machine code on disk, used only if it is whole and was compiled from today's sources.

Numba's own cache looks at the kernel's file alone, so it misses an edit to a helper elsewhere, and
it trusts an index that a crash can damage. We keep its choice of folder and replace its files.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_TOOLCHAIN = repr((sys.version, numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK))
_SEAL_BYTES = hashlib.sha256().digest_size


def disk_cache(function: Callable[..., Any]) -> FunctionCache | None:
    """The cache for a kernel, or None if no folder is writable or its source cannot be read.

    Call it on import: later, the files may no longer be the ones that are running.
    """
    if _read(function.__module__) is None:
        return None
    try:
        cache = FunctionCache(function)
    except (RuntimeError, OSError):
        return None
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    cache._cache_file = _SealedFiles(Path(cache.cache_path, name), _digest(function.__module__))
    return cache


class _SealedFiles:
    """A file for each signature, which starts with a hash of the sources and of its own content."""

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
            if seal == self._seal(content):
                stored_key, code = pickle.loads(content)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content, draft = dumps((key, code)), Path(f"{self._stem}.{uuid.uuid4().hex[:16]}.tmp")
        with suppress(OSError):  # a full disk costs only the next process's time
            try:
                draft.write_bytes(self._seal(content) + content)
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._sources + content).digest()

    def _path(self, key: Any) -> Path:
        variant = hashlib.sha256(f"{_TOOLCHAIN}{key!r}".encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{variant}.nbc")


@functools.cache
def _digest(module: str) -> bytes:
    """Of a module and of all in the package that it imports, directly or not."""
    hashes, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name not in hashes and (source := _read(name)) is not None:
            hashes[name], imports = source
            pending += imports
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).digest()


@functools.cache
def _read(module: str) -> tuple[str, list[str]] | None:
    """A module's hash, and the names it imports that may be modules. None if it is not ours."""
    parts = module.split(".")
    if parts[0] != _PACKAGE:
        return None
    base = os.path.join(_ROOT, *parts)
    for path, package in ((f"{base}.py", parts[:-1]), (os.path.join(base, "__init__.py"), parts)):
        with suppress(OSError), open(path, "rb") as file:
            source, imports = file.read(), []
            for origin, names in _IMPORT.findall(source.decode()):
                origin = resolve_name(origin, ".".join(package))
                imports += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
            return hashlib.sha256(source).hexdigest(), imports
    return None
