"""The code that runs a model behind a page: its view, background runs, URL and dashboard."""
