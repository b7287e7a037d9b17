"""Exact inference on contingency tables and binary-response models.

The public names are those that `__init__.pyi` imports. Each is loaded when first used, which keeps
`import exactab` and `exactab --help` quick.
"""

__version__ = "0.2.0"


def _read_homes() -> dict[str, str]:
    """The module that holds each public name."""
    import ast
    import pkgutil

    stub = ast.parse(pkgutil.get_data(__name__, "__init__.pyi"))
    imports = (node for node in stub.body if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module for node in imports for alias in node.names}


_HOMES = _read_homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'exactab' has no attribute {name!r}")
    globals()[name] = getattr(__import__(_HOMES[name], fromlist=[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
