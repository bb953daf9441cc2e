"""Screen, on bundled data. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("screen").servable(title="Screen | spatialdash")
