"""Hot spots, on bundled data. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("hot_spots").servable(title="Hot spots | spatialdash")
