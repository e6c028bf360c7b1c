"""Build the site with: sphinx-build -W docs build/site"""

import skdrivenar

project, release = "skdrivenar", skdrivenar.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
html_static_path, html_css_files = ["static"], ["layout.css"]
html_theme = "pydata_sphinx_theme"
html_title = "skdrivenar"
html_show_copyright = html_show_sourcelink = False

myst_heading_anchors = 3
default_role = "literal"  # docstrings mark code with single backticks
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def skip_foreign_members(app, what, name, member, skip, options):
    """Inherited methods are listed, but scikit-learn's and dict's have their own manuals."""
    function = getattr(member, "fget", member)
    is_ours = (getattr(function, "__module__", None) or "").startswith("skdrivenar")
    return skip or (what == "class" and not is_ours) or None


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
