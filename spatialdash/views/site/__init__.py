"""The site, with a page for each method, and its server."""

from .pages import example_page, front_page

__all__ = ["example_page", "front_page"]
