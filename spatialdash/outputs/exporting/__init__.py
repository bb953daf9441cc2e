"""Single HTML files whose sliders work without a server."""
