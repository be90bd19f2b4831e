"""`make docs` builds the manual into output/manual."""

import bayes_lm

project, release = "bayes_lm", bayes_lm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme, html_title, html_show_copyright = "furo", "bayes_lm", False
