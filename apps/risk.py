"""Risk surface, on a synthetic example. For your own data, end a script in `model.servable()`."""

from spatialdash.views.site import example_page

example_page("risk").servable(title="Risk surface | spatialdash")
