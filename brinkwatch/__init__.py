"""Early warning of tipping points in electrophysiology. docs/api.md lists the public names.

>>> import brinkwatch
>>> results = brinkwatch.analyze("sim:cell", duration_s=40)
>>> results.result.headline
'The cell fired at ... s, with a threshold of ... pA and ... mV.'
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from monitor.api.public import *  # noqa: F403
from monitor.api.public import __all__ as __all__

# These bring in Qt or matplotlib, so they are loaded only when they are named.
_ON_REQUEST = {
    "View": "ui.window.views.base",
    "Section": "ui.report.sections.base",
    "Page": "ui.report.page",
}

if TYPE_CHECKING:
    from ui.report.page import Page as Page
    from ui.report.sections.base import Section as Section
    from ui.window.views.base import View as View
else:

    def __getattr__(name: str) -> Any:
        if name not in _ON_REQUEST:
            raise AttributeError(f"module 'brinkwatch' has no attribute {name!r}")
        return resolve_name(f"{_ON_REQUEST[name]}:{name}")
