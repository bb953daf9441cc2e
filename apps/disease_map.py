"""Disease map, on bundled data. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("disease_map").servable(title="Disease map | spatialdash")
