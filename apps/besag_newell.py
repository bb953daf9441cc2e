"""Besag–Newell, on bundled data. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("besag_newell").servable(title="Besag–Newell | spatialdash")
