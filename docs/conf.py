"""Build with: sphinx-build -W --keep-going docs docs/_build/html"""

import nonortho

project = "nonortho"
author = "The nonortho developers"
copyright = author
release = nonortho.__version__

# No intersphinx: the build needs no network.
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300

default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"nonortho {release}"
