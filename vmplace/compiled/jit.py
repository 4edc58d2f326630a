"""This module says how numba compiles the parts of a loop, and keeps compiled loops on disk.

Each part is decorated with `inlined`, `pasted` or `allocating`. `Cached` holds a whole loop.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from vmplace.policies.policy import tie_margin

F = TypeVar("F", bound=Callable[..., Any])

_LOOP_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def inlined(function: F) -> F:
    """Compile a part of the loop that allocates nothing, to be inlined into its callers.

    Such a part need not count references to its arrays, which would take most of the loop's time.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(_nrt=False, error_model="numpy", **options)(function))


def pasted(function: F) -> F:
    """Compile a part that has one caller only as a piece of that caller, which saves time."""
    return cast(F, numba.njit(inline="always")(function))


def allocating(function: F) -> F:
    """Compile a part that makes arrays, or calls back into Python."""
    return cast(F, numba.njit(_nrt=True, no_cfunc_wrapper=True)(function))


def one_of(formulas: Sequence[Callable[..., float]]) -> Callable[..., float]:
    """Return f(n, *arguments), which calls the n-th formula, so that one loop serves them all."""
    first = inlined(formulas[0])
    if len(formulas) == 1:
        return inlined(lambda n, *arguments: first(*arguments))
    rest = one_of(formulas[1:])
    return inlined(lambda n, *arguments: rest(n - 1, *arguments) if n else first(*arguments))


def share(*helpers: Callable[..., Any]) -> None:
    """Let compiled code call these plain functions, which the emulator calls too."""
    for helper in helpers:
        register_jitable(helper)


share(tie_margin)


def with_globals(function: Callable[..., Any], **values: object) -> FunctionType:
    """Return a copy of a function that sees these values under their global names.

    This stands in for a closure, which numba would not cache.
    """
    copy = FunctionType(function.__code__, {**function.__globals__, **values})
    copy.__qualname__ = function.__qualname__
    return copy


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Before numba loads a function, it imports all that it could need to compile one.

    That takes a third of a second. Finished code needs only numba's memory management.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class Cached:
    """This is a compiled loop that is kept on disk.

    numba notices changes in one file only, so the loop's name holds a digest of all of its code.
    """

    def __init__(self, name: str, loop: FunctionType) -> None:
        self._loop = loop
        self._loop.__qualname__ = f"{name}_{_digest(loop)}"
        self._function = numba.njit(**_LOOP_OPTIONS)(self._loop)
        with suppress(RuntimeError):  # That is raised if no folder can be written.
            self._function._cache = _QuickCache(self._loop)

    @property
    def ready(self) -> bool:
        """Whether it can run without being compiled first."""
        return bool(self._function.signatures or self._files())

    def taking(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Return the loop for arguments of exactly these types, which it then does not check.

        Checking the types at each call would be slow.

        The cache only saves time, so no fault of it stops a run. If reading it failed, the second
        attempt compiles afresh. If writing it failed, the second attempt finds the code in memory.
        """
        signature = tuple(map(numba.typeof, arguments))
        for _ in range(2):
            try:
                return cast(Callable[..., Any], self._function.compile(signature))
            except NumbaError:
                raise
            except Exception:  # A damaged pickle can raise nearly anything.
                self._delete_files()
        if signature not in self._function.signatures:  # The cache is unusable, so do without it.
            self._function = numba.njit(**_LOOP_OPTIONS)(self._loop)
        return cast(Callable[..., Any], self._function.compile(signature))

    def _files(self) -> list[Path]:
        folder = self._function.stats.cache_path
        if not folder:
            return []
        return list(Path(folder).glob(f"*.{self._loop.__qualname__}*"))

    def _delete_files(self) -> None:
        for path in self._files():
            with suppress(OSError):
                path.unlink()


def _digest(loop: Callable[..., Any]) -> str:
    """Return a digest of the code that numba would compile for this loop.

    It is taken from memory, because the files may have changed since they were imported.
    """
    parts = [numba.__version__, sys.version, *_describe(loop, set())]
    return sha256("\n".join(parts).encode()).hexdigest()[:12]


def _describe(value: Any, visited: set[int]) -> Iterator[str]:
    """Describe a value, and for one of vmplace's functions also everything that it refers to."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, visited)
    elif isinstance(value, FunctionType) and value.__module__.startswith("vmplace."):
        if id(value) not in visited:
            visited.add(id(value))
            yield from _describe_code(value.__code__, value.__globals__, visited)
            captured = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _describe((captured, value.__defaults__), visited)
            # The fields of named tuples are compiled to positions, so their order counts too.
            classes = (item for item in value.__globals__.values() if isinstance(item, type))
            yield repr([cls._fields for cls in classes if hasattr(cls, "_fields")])
    elif isinstance(value, tuple):
        for item in value:
            yield from _describe(item, visited)
    elif value is None or isinstance(value, int | float | str):
        yield repr(value)


def _describe_code(code: CodeType, namespace: dict[str, Any], visited: set[int]) -> Iterator[str]:
    """Describe a function's bytecode, its constants, and the globals that it reads."""
    yield f"{code.co_code.hex()} {code.co_names}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, namespace, visited)
        else:
            yield from _describe(constant, visited)
    for name in code.co_names:
        if name in namespace:
            yield from _describe(namespace[name], visited)
