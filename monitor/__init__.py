"""brinkwatch's engine. It also gives the public names, as `import brinkwatch` does.

Only the names in `__all__` are public. Everything else, in this package and the other four, may
change between releases. They are loaded on first use, since numba takes a moment.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.api.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        public = import_module("monitor.api.public")
        if name != "__all__" and name not in public.__all__:
            raise AttributeError(f"module 'monitor' has no attribute {name!r}")
        return getattr(public, name)

    def __dir__() -> list[str]:
        return __getattr__("__all__")
