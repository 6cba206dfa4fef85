"""The docstrings of attributes, which Python does not keep."""

import ast
import inspect
import itertools
import sys
import textwrap
from functools import cache


@cache
def attribute_docstrings(cls: type) -> dict[str, str]:
    """By name, for the attributes that `cls` itself annotates. Empty if its source cannot be had."""
    try:
        # `inspect` parses a whole module to find a class in it, so those of ours are all taken from one tree.
        own = cls.__module__.startswith("mcsim.") and _classes(cls.__module__).get(cls.__qualname__)
        definition = own or ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]
    except (OSError, TypeError, SyntaxError):
        return {}
    found = {}
    for pair in itertools.pairwise(getattr(definition, "body", [])):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found


@cache
def _classes(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}
