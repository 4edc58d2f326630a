"""How this package uses numba."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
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
    is reached as a global of a fresh function, whose name covers all the sources.
    """

    def __init__(self, name: str, loop: Callable[..., Any]) -> None:
        entry = FunctionType(_entry.__code__, {"__name__": __name__, "loop": loop})
        entry.__qualname__ = self._name = f"{name}_{_sources()}"
        try:
            self._function = numba.njit(cache=True, nogil=True)(entry)
        except RuntimeError:  # No folder can be written.
            self._function = numba.njit(nogil=True)(entry)

    @property
    def ready(self) -> bool:
        """Whether it can run without being compiled first."""
        folder = self._function.stats.cache_path
        on_disk = folder and any(Path(folder).glob(f"*.{self._name}*"))
        return bool(self._function.signatures or on_disk)

    def taking(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The loop, for arguments of exactly these types. Checking them at each call is slow."""
        return cast(Callable[..., Any], self._function.compile((numba.typeof(arguments),)))


@cache
def _sources() -> str:
    package = Path(__file__).parents[1]
    digest = sha256(f"{numba.__version__} {sys.version}".encode())
    for layer in ("compiled", "policies", "model"):
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
