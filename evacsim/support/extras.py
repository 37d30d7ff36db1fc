"""Libraries that only an extra installs."""

import importlib
from typing import Any

from evacsim.support.errors import InputError


def optional(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error with the line that installs it. `purpose` begins the message."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs {module}. Install it with: pip install "evacsim[{extra}]"'
        ) from None
