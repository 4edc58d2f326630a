"""Tells whether two things are the same, also across processes."""

from hashlib import sha256
from uuid import uuid4

import cloudpickle


def digest_of(value: object) -> str:
    """Functions count by their code. What cannot be pickled is taken to be like nothing else."""
    try:
        return sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        return uuid4().hex
