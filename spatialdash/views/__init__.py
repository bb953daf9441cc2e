"""Dashboards, maps and the site. Views show results and compute no statistics."""
