"""Names in another package that an adapter relies on, and whether the installed version still has them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from types import CodeType
from typing import Any


@dataclass(frozen=True)
class Internals:
    package: str
    tested_versions: str
    is_in_use: Callable[[], bool]
    # What we would no longer see without them.
    shows: str
    # Each name, with the modules in which one version or another has it.
    names: Mapping[str, tuple[str, ...]]

    def missing(self) -> list[str]:
        """A session key or a form field is only a string in the package's code, so that code is searched."""
        return [
            f"{name!r} in {modules[0]}"
            for name, modules in self.names.items()
            if not any(name in _words_in(_code_of(module)) for module in modules)
        ]


def _code_of(module: str) -> CodeType | None:
    try:
        spec = find_spec(module)
    except ImportError:
        return None
    loader: Any = spec and spec.loader
    return loader.get_code(module) if loader else None


def _words_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, CodeType):
        yield from value.co_names
        yield from _words_in(value.co_consts)
    elif isinstance(value, tuple):
        for item in value:
            yield from _words_in(item)
