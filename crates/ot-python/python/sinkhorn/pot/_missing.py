"""The error for a name of POT's that is not here."""

import dis
import sys
from collections.abc import Callable
from typing import NoReturn


def explain(module: str) -> Callable[[str], NoReturn]:
    """A `__getattr__` for the module of this name."""

    def __getattr__(name: str) -> NoReturn:
        message = f"module {module!r} has no attribute {name!r}"
        if name.startswith("_"):
            raise AttributeError(message)
        message += ". For the rest of POT, keep `import ot` and call sinkhorn.patch_pot()"
        # `from module import name` would replace an AttributeError's words with its own.
        caller = sys._getframe(1)
        is_import = caller.f_code.co_code[caller.f_lasti] == dis.opmap["IMPORT_FROM"]
        raise (ImportError if is_import else AttributeError)(message)

    return __getattr__
