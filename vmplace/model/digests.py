"""A digest tells whether two values are the same, even if they are in different processes."""

import marshal
from hashlib import sha256
from io import BytesIO
from types import FunctionType
from uuid import uuid4

import cloudpickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A function that can be imported is pickled by its name alone, so its code is noted here."""

    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.hash = sha256()

    def reducer_override(self, value: object) -> object:
        if isinstance(value, FunctionType):
            # Later versions of marshal's format depend on reference counts, which vary.
            self.hash.update(marshal.dumps(value.__code__, 2))
            defaults = (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
            plain = [default for default in defaults if isinstance(default, int | float | str)]
            self.hash.update(repr(plain).encode())
        return super().reducer_override(value)


def digest_of(value: object) -> str:
    """Return a hash of a value, which covers the code of any function in it.

    A value that cannot be pickled gets a random digest, so it is never mistaken for another.
    """
    buffer = BytesIO()
    pickler = _Pickler(buffer)
    try:
        pickler.dump(value)
    except Exception:
        return uuid4().hex
    pickler.hash.update(buffer.getbuffer())
    return pickler.hash.hexdigest()
