"""A whole watch in a package of its own: it counts a signal's excursions above a level."""

import brinkwatch

DESCRIPTOR = brinkwatch.WatchDescriptor(
    live="excursions.watch:ExcursionWatch",
    settings="excursions.watch:ExcursionSettings",
    view="excursions.view:ExcursionView",
    section="excursions.section:ExcursionSection",
)
