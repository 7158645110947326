"""Sphinx's settings for the manual. Nothing here reaches the network."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "mindstate"
release = installed_version("mindstate")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode", "from_source"]

html_theme = "furo"
html_title = "mindstate"
html_show_copyright = False
myst_heading_anchors = 3

default_role = "code"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # the docstrings give types with their shapes and units
napoleon_use_ivar = True
napoleon_use_rtype = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"
add_module_names = False
smartquotes = False  # it would turn the two hyphens of a flag into a dash
