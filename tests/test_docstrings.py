"""`help()` must be enough to use the library, and the examples that it shows must run."""

import doctest
import inspect
import pkgutil
from importlib import import_module

import pytest

import vmplace

MODULES = [
    module.name
    for module in pkgutil.walk_packages(vmplace.__path__, "vmplace.")
    if module.name != "vmplace.__main__"
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (vmplace, vmplace.figures, vmplace.gym, vmplace.theory)
    for name in module.__all__
}


@pytest.mark.parametrize("package", sorted({name.split(".")[1] for name in MODULES}))
def test_the_examples_run(package, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in MODULES:
        if name.split(".")[1] == package:
            failed, _ = doctest.testmod(import_module(name), extraglobs={"vmplace": vmplace})
            assert not failed, name


def test_every_public_name_has_an_example():
    assert [name for name, value in PUBLIC.items() if ">>>" not in (value.__doc__ or "")] == []


def test_every_public_function_explains_each_parameter():
    unexplained = [
        f"{name}({parameter})"
        for name, value in PUBLIC.items()
        if inspect.isfunction(value)
        for parameter in inspect.signature(value).parameters
        if f"{parameter}:" not in value.__doc__
    ]
    assert unexplained == []


def test_every_method_of_a_public_class_has_a_docstring():
    undocumented = [
        f"{name}.{attribute}"
        for name, value in PUBLIC.items()
        if inspect.isclass(value)
        for attribute, member in vars(value).items()
        if not attribute.startswith("_")
        and (inspect.isfunction(member) or isinstance(member, property))
        and not inspect.getdoc(member)
    ]
    assert undocumented == []
