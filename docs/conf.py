"""Sphinx's settings. Build the site with: scripts/with-env sphinx-build docs build/manual"""

from tssa_core import __version__

project = "tssa"
release = __version__
extensions = ["myst_parser"]
exclude_patterns = ["README.md"]
# The pages link to each other's headings as they do in the repository.
myst_heading_anchors = 3
highlight_language = "text"
html_theme = "furo"
html_show_copyright = False
