"""What runs a model behind a page: its view, background runs, address and dashboard."""
