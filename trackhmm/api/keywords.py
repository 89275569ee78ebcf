"""Show the table of options in the signatures and docstrings of functions that take `**options`."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_type_hints

from trackhmm.options.table import Options

Function = TypeVar("Function", bound=Callable[..., Any])

_PLACEHOLDER = re.compile(r"\*\*options\n.*")


def with_options(*parts: type[Options]) -> Callable[[Function], Function]:
    """Spell out `**options` as the keywords of `parts`, for `help()` and for notebooks.

    Editors and type checkers read the same keywords from the annotation, a `TypedDict`.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        types = get_type_hints(get_args(rest.annotation)[0])
        rows = [row for part in parts for row in part.table() if row.keyword in types]
        keywords = [
            inspect.Parameter(
                row.keyword, rest.KEYWORD_ONLY, default=row.default, annotation=types[row.keyword]
            )
            for row in rows
        ]
        function.__signature__ = signature.replace(parameters=named + keywords)  # type: ignore[attr-defined]
        entries = [f"{row.keyword}\n{_indented(row.help)}" for row in rows]
        docstring = inspect.getdoc(function) or ""
        function.__doc__ = _PLACEHOLDER.sub(lambda _: "\n".join(entries), docstring)
        return function

    return decorate


def _indented(text: str) -> str:
    return textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")
