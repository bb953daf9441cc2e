"""Surveillance, on a made-up outbreak. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("surveillance").servable(title="Surveillance | spatialdash")
