"""The page on which a visitor drops their own files."""

from spatialdash.views.site import example_page

example_page("data").servable(title="Your data | spatialdash")
