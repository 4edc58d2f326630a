"""This module finds a policy by its name, such as `grand:a=0.01` or `mine.py:tight`.

A name is a *stem* with optional parameters. The stem names a built-in policy, one that another
package has installed, or one in a user's file.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from vmplace.model.digests import digest_of
from vmplace.model.errors import InputError
from vmplace.policies import best_fit, fgd, first_fit, grand, greedy, lifetime, recorded, schedulers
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
    "fgd": fgd.fgd,
    "nova": schedulers.nova,
    "k8s": schedulers.k8s,
    "lifetime": lifetime.lifetime,
    "recorded": recorded.recorded,
}
"""The factory of each built-in policy.

`vmplace policies` prints the first line of a factory's docstring under the heading "chooses". So
that line is a phrase that says which host the policy chooses.
"""

_IN_FILE = re.compile(r"(?P<path>.+?\.py)(:(?P<name>[^:]*)(:(?P<parameters>.*))?)?", re.IGNORECASE)
"""The pattern of FILE.py:NAME:PARAMETERS."""


def policy_named(text: str, *, files: bool = True) -> Policy:
    """Return the policy that a text names.

    With `files` off, as for a scenario's own list, no name can cause a file to be run.
    """
    try:
        return replace(_find(text.strip(), files), name=text)
    except InputError as error:
        raise type(error)(f"policy {text!r}: {error}") from error.__cause__


def installed() -> dict[str, EntryPoint]:
    """Return the policies that other packages register. They cannot replace a built-in one."""
    points = entry_points(group="vmplace.policies")
    return {point.name: point for point in points if point.name not in BUILT_IN}


def stem_of(policy: Policy) -> str:
    """Return the policy's name without its parameters."""
    stem, _ = _split_name(policy.name)
    return stem


def with_parameters(policy: Policy, values: dict[str, str]) -> Policy:
    """Return the same policy with these parameters set, and named accordingly."""
    if not values:
        return policy
    stem, parameters = _split_name(policy.name)
    given = _parse_parameters(parameters) | values
    assignments = ",".join(f"{key}={value}" for key, value in given.items())
    name = f"{stem}:{assignments}"
    if not isinstance(policy, Scored | Chooser):
        return policy_named(name)
    try:
        return replace(_configured(policy, given), name=name)
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None


def _split_name(text: str) -> tuple[str, str]:
    """Return the stem of a name, and the text of its parameters."""
    if in_file := _IN_FILE.fullmatch(text.strip()):
        return f"{in_file['path']}:{in_file['name']}", in_file["parameters"] or ""
    stem, _, parameters = text.partition(":")
    return stem.strip(), parameters.strip()


def _parse_parameters(parameters: str) -> dict[str, str]:
    return pairs(parameters, "parameters") if parameters else {}


def _find(text: str, files: bool) -> Policy:
    if in_file := _IN_FILE.fullmatch(text):
        if not files:
            raise InputError("a scenario is data, and cannot load code. Use --policy for this one.")
        policy = _from_file(Path(in_file["path"]).expanduser(), in_file["name"] or "")
        return _configured(policy, _parse_parameters(in_file["parameters"] or ""))
    stem, parameters = _split_name(text)
    if factory := BUILT_IN.get(stem.lower()):
        given = _parse_parameters(parameters)
        check_names(given, parameters_of(factory))
        return factory(**given)
    return _configured(_from_entry_point(stem), _parse_parameters(parameters))


def _from_entry_point(name: str) -> Policy:
    points = installed()
    if name not in points:
        hint = suggest(name, [*BUILT_IN, *points])
        if "," in name:
            hint = "Name each policy with a --policy of its own."
        raise InputError(f"there is no such policy. {hint}")
    try:
        found = points[name].load()
    except Exception as error:
        raise failure(f"its entry point {points[name].value} failed", error) from error
    return _as_policy(found)


def _from_file(path: Path, name: str) -> Policy:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    definitions = _run_file(path, source)
    if name not in definitions:
        policies = [key for key, value in definitions.items() if isinstance(value, Policy)]
        hint = suggest(name, policies) if policies else "It defines none."
        raise InputError(f"{path} has no policy named {name!r}; write FILE.py:NAME. {hint}")
    return replace(_as_policy(definitions[name]), source=digest_of(source))


def _run_file(path: Path, source: bytes) -> dict[str, object]:
    """Run a user's file as a module, and return what it defines."""
    module = ModuleType("_vmplace_policy_file")
    module.__file__ = str(path)
    # The module is listed while it runs, because dataclasses look it up. It is unlisted afterwards,
    # so that its functions are sent to workers by value and not by a name that they cannot import.
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise failure("the file failed", error) from error
    finally:
        del sys.modules[module.__name__]
    return vars(module)


def _as_policy(found: object) -> Policy:
    if not isinstance(found, Policy):
        raise InputError("this is not a policy yet. Put @vmplace.score or @vmplace.chooser on it.")
    return found


def _configured(policy: Policy, given: dict[str, str]) -> Policy:
    """Return the policy with these arguments for its function. Other policies take none here."""
    if not isinstance(policy, Scored | Chooser):
        check_names(given, {})
        return policy
    known = parameters_of(policy.function, skip=2)  # The engine supplies the first two.
    check_names(given, known)
    values = {key: literal(text, known[key].default) for key, text in given.items()}
    return replace(policy, parameters=values)
