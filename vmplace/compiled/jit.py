"""How this package uses numba."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from vmplace.policies.policy import tie_margin

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """A part of the loop. It allocates nothing, so it need not count references to its arrays.

    With that counting, most of the loop's time would go to it.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(_nrt=False, error_model="numpy", **options)(function))


def pasted(function: F) -> F:
    """A part with one caller. It is compiled only there, and not once more by itself."""
    return cast(F, numba.njit(inline="always")(function))


def allocating(function: F) -> F:
    """A part that makes arrays, or calls back into Python."""
    return cast(F, numba.njit(_nrt=True, no_cfunc_wrapper=True)(function))


def one_of(formulas: Sequence[Callable[..., float]]) -> Callable[..., float]:
    """Gives f(n, *arguments), which calls the n-th of them. So one loop serves a whole family."""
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


def _entry(arguments: tuple[Any, ...]) -> Any:
    return loop(*arguments)  # type: ignore[name-defined]  # noqa: F821


class Cached:
    """A compiled loop that is kept on disk.

    numba caches no closure over compiled parts, and notices changes in one file only. So the loop
    is reached as a global of a fresh function, whose name holds a digest of all the loop's code.
    """

    def __init__(self, name: str, loop: Callable[..., Any]) -> None:
        self._entry = FunctionType(_entry.__code__, {"__name__": __name__, "loop": loop})
        self._entry.__qualname__ = f"{name}_{_digest(loop)}"
        try:
            self._function = numba.njit(cache=True, nogil=True)(self._entry)
        except RuntimeError:  # No folder can be written.
            self._function = numba.njit(nogil=True)(self._entry)

    @property
    def ready(self) -> bool:
        """Whether it can run without being compiled first."""
        return bool(self._function.signatures or self._files())

    def taking(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The loop, for arguments of exactly these types. Checking them at each call is slow.

        The cache only saves time, so no fault of it stops a run. If reading it failed, the second
        attempt compiles afresh. If writing it failed, the second attempt finds the code in memory.
        """
        signature = (numba.typeof(arguments),)
        for _ in range(2):
            try:
                return cast(Callable[..., Any], self._function.compile(signature))
            except NumbaError:
                raise
            except Exception:  # A damaged pickle can raise nearly anything.
                for path in self._files():
                    with suppress(OSError):
                        path.unlink()
        if signature not in self._function.signatures:
            self._function = numba.njit(nogil=True)(self._entry)
        return cast(Callable[..., Any], self._function.compile(signature))

    def _files(self) -> list[Path]:
        folder = self._function.stats.cache_path
        return list(Path(folder).glob(f"*.{self._entry.__qualname__}*")) if folder else []


def _digest(loop: Callable[..., Any]) -> str:
    """Return a digest of the code that numba would compile for this loop.

    It is taken from memory, because the files may have changed since they were imported.
    """
    parts = [numba.__version__, sys.version, *_described(loop, set())]
    return sha256("\n".join(parts).encode()).hexdigest()[:12]


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    """Describe a value, and for one of vmplace's functions also everything that it refers to."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _described(value.py_func, seen)
    elif isinstance(value, FunctionType) and value.__module__.startswith("vmplace."):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _described_code(value.__code__, value.__globals__, seen)
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _described((cells, value.__defaults__), seen)
            # The fields of named tuples are compiled to positions, so their order counts too.
            classes = (each for each in value.__globals__.values() if isinstance(each, type))
            yield repr([each._fields for each in classes if hasattr(each, "_fields")])
    elif isinstance(value, tuple):
        for each in value:
            yield from _described(each, seen)
    elif value is None or isinstance(value, int | float | str):
        yield repr(value)


def _described_code(code: CodeType, names: dict[str, Any], seen: set[int]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _described_code(constant, names, seen)
        else:
            yield from _described(constant, seen)
    yield from _described(tuple(names[name] for name in code.co_names if name in names), seen)
