"""From a policy's name, as in `grand:a=0.01` or `mine.py:tight`, to the policy."""

import re
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from vmplace.model.digests import digest_of
from vmplace.model.errors import InputError
from vmplace.policies import best_fit, first_fit, grand, greedy, lifetime, schedulers
from vmplace.policies.chooser import Chooser
from vmplace.policies.parameters import check_names, literal, parameters_of
from vmplace.policies.policy import Policy
from vmplace.policies.scored import Scored
from vmplace.policies.user_code import failure
from vmplace.scenario.load import pairs
from vmplace.text.wording import suggest

BUILT_IN: dict[str, Callable[..., Policy]] = {
    "grand": grand.grand,
    "grand-f": grand.grand_f,
    "greedy": greedy.greedy,
    "greedy-d": greedy.greedy_d,
    "gss": greedy.gss,
    "first-fit": first_fit.first_fit,
    "best-fit": best_fit.best_fit,
    "worst-fit": best_fit.worst_fit,
    "dot-product": best_fit.dot_product,
    "nova": schedulers.nova,
    "k8s": schedulers.k8s,
    "lifetime": lifetime.lifetime,
}

_IN_FILE = re.compile(r"(?P<path>.+?\.py)(:(?P<name>[^:]*)(:(?P<parameters>.*))?)?", re.IGNORECASE)


def installed() -> dict[str, EntryPoint]:
    """The policies that other packages register. They cannot replace a built-in one."""
    points = entry_points(group="vmplace.policies")
    return {point.name: point for point in points if point.name not in BUILT_IN}


def policy_named(text: str, *, files: bool = True) -> Policy:
    """With `files` off, as for a scenario's own list, no name can cause a file to be run."""
    try:
        return replace(_find(text.strip(), files), name=text)
    except InputError as error:
        raise type(error)(f"policy {text!r}: {error}") from error.__cause__


def stem_of(policy: Policy) -> str:
    """Its name without parameters."""
    return _parts(policy.name)[0]


def with_parameters(policy: Policy, values: dict[str, str]) -> Policy:
    """The same policy with these parameters set, named accordingly."""
    if not values:
        return policy
    stem, parameters = _parts(policy.name)
    given = _given(parameters) | values
    name = f"{stem}:{','.join(f'{key}={value}' for key, value in given.items())}"
    if not isinstance(policy, Scored | Chooser):
        return policy_named(name)
    try:
        return replace(_configured(policy, given), name=name)
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None


def _parts(text: str) -> tuple[str, str]:
    if in_file := _IN_FILE.fullmatch(text.strip()):
        return f"{in_file['path']}:{in_file['name']}", in_file["parameters"] or ""
    name, _, parameters = text.partition(":")
    return name.strip(), parameters.strip()


def _find(text: str, files: bool) -> Policy:
    if in_file := _IN_FILE.fullmatch(text):
        if not files:
            raise InputError("a scenario is data, and cannot load code. Use --policy for this one.")
        policy = _from_file(Path(in_file["path"]).expanduser(), in_file["name"] or "")
        return _configured(policy, _given(in_file["parameters"] or ""))
    name, parameters = _parts(text)
    if factory := BUILT_IN.get(name.lower()):
        given = _given(parameters)
        check_names(given, parameters_of(factory))
        return factory(**given)
    others = installed()
    if name not in others:
        hint = suggest(name, [*BUILT_IN, *others])
        if "," in name:
            hint = "Name each policy with a --policy of its own."
        raise InputError(f"there is no such policy. {hint}")
    try:
        found = others[name].load()
    except Exception as error:
        raise failure(f"its entry point {others[name].value} failed", error) from error
    return _configured(_as_policy(found), _given(parameters))


def _given(parameters: str) -> dict[str, str]:
    return pairs(parameters, "parameters") if parameters else {}


def _from_file(path: Path, name: str) -> Policy:
    module = ModuleType("_vmplace_policy_file")
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    # Dataclasses look the module up as it runs. Unlisted afterwards, it reaches workers by value.
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise failure("the file failed", error) from error
    finally:
        del sys.modules[module.__name__]
    if name not in vars(module):
        policies = [key for key, value in vars(module).items() if isinstance(value, Policy)]
        hint = suggest(name, policies) if policies else "It defines none."
        raise InputError(f"{path} has no policy named {name!r}; write FILE.py:NAME. {hint}")
    return replace(_as_policy(vars(module)[name]), source=digest_of(source))


def _as_policy(found: object) -> Policy:
    if not isinstance(found, Policy):
        raise InputError("this is not a policy yet. Put @vmplace.score or @vmplace.chooser on it.")
    return found


def _configured(policy: Policy, given: dict[str, str]) -> Policy:
    if not isinstance(policy, Scored | Chooser):
        check_names(given, {})
        return policy
    known = parameters_of(policy.function, skip=2)
    check_names(given, known)
    values = {key: literal(text, known[key].default) for key, text in given.items()}
    return replace(policy, parameters=values)
