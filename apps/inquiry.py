"""Inquiry, on a made-up registry. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("inquiry").servable(title="Inquiry | spatialdash")
