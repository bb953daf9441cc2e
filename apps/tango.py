"""Tango, on bundled data. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("tango").servable(title="Tango | spatialdash")
