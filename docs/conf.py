"""How Sphinx builds the manual: make docs."""

import param

from spatialdash.models.base import Result

param.parameterized.docstring_describe_params = False  # or Param adds a colored table to each docstring

project, copyright = "spatialdash", "2026, the spatialdash developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", project
html_theme_options = {"light_css_variables": {"color-brand-primary": "#17578f", "color-brand-content": "#17578f"}}
html_static_path, html_css_files = ["wide.css"], ["wide.css"]
myst_heading_anchors = 3
default_role = "code"
add_module_names = False
autodoc_default_options = {"members": True, "inherited-members": "Parameterized, tuple, str, BaseException"}
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # which takes several names on one line
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def without_fields(app, what, name, member, options, signature, returned):
    """Users do not make results, whose signatures are their private fields."""
    return ("", returned) if what == "class" and issubclass(member, Result) else None


def setup(app):
    app.connect("autodoc-process-signature", without_fields)
