"""`help()` answers: each public name has a complete numpydoc docstring, whose examples run."""

import doctest
import enum
import importlib
import inspect
import pydoc
import re

import pytest
from numpydoc.docscrape import NumpyDocString

PACKAGES = ("fle", "experiments", "problems", "profiles", "solvers")


def public_objects():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            found = getattr(package, name)
            yield f"{package.__name__}.{name}", found
            for member in vars(found) if inspect.isclass(found) else ():
                value = getattr(found, member, None)
                is_code = inspect.isroutine(value) or isinstance(value, property)
                if is_code and not member.startswith("_"):
                    yield f"{package.__name__}.{name}.{member}", value


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_complete(name):
    found = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(found) or "")
    assert "".join(sections["Summary"])
    if name.count(".") == 1:  # a method may rely on the example of its class
        assert ">>>" in "".join(sections["Examples"])
    if isinstance(found, property):
        return
    if isinstance(found, enum.EnumType):
        assert {entry.name for entry in sections["Attributes"]} == set(found.__members__)
        return
    signature = inspect.signature(found)
    entries = [*sections["Parameters"], *sections["Other Parameters"]]
    described = {word for entry in entries if entry.desc for word in re.findall(r"\w+", entry.name)}
    parameters = {p.name: p for p in signature.parameters.values() if p.name != "self"}
    assert described >= set(parameters)
    if not any(p.kind == p.VAR_KEYWORD for p in parameters.values()):
        assert described == set(parameters)
    if inspect.isroutine(found) and signature.return_annotation not in (None, "None"):
        assert sections["Returns"]
    code = found.__init__ if inspect.isclass(found) else found
    if code.__code__.co_filename != "<string>":  # as that of a dataclass is
        assert sections["Raises"] or not re.search(r"^ +raise \w+\(", inspect.getsource(code), re.M)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_no_internals_of_typing(name):
    assert not re.search(r"numpy\._typing|numpy\.dtype\[", pydoc.render_doc(PUBLIC[name]))


@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples(package, cwd):
    """One folder serves a package's examples, so that they share their stored runs."""
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name, found in PUBLIC.items():
        if name.startswith(f"{package}."):
            text, variables = inspect.getdoc(found), {"__name__": "__main__"}
            runner.run(doctest.DocTestParser().get_doctest(text, variables, name, None, 0))
    assert runner.tries and not runner.failures
