"""Tells whether two things are the same, also across processes."""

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
        self.code = sha256()

    def reducer_override(self, value: object) -> object:
        if isinstance(value, FunctionType):
            # Later versions of the format depend on reference counts.
            self.code.update(marshal.dumps(value.__code__, 2))
            defaults = (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
            self.code.update(
                repr([d for d in defaults if isinstance(d, int | float | str)]).encode()
            )
        return super().reducer_override(value)


def digest_of(value: object) -> str:
    """Functions count by their code. What cannot be pickled is taken to be like nothing else."""
    pickler = _Pickler(buffer := BytesIO())
    try:
        pickler.dump(value)
    except Exception:
        return uuid4().hex
    pickler.code.update(buffer.getbuffer())
    return pickler.code.hexdigest()
