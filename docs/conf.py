"""How Sphinx builds the manual."""

import cazn

project = "cazn"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title, html_show_copyright = "furo", "cazn", False
default_role = "code"
smartquotes = False  # which would bend the quotes in a docstring's code
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False

# The package loads its names on first use, and autodoc looks only at those that are loaded.
vars(cazn).update({name: getattr(cazn, name) for name in cazn.__all__})
