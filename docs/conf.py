"""Sphinx's settings. `make docs` builds from the top folder, so that links to the reports work."""

import scsc

project = "scsc"
release = scsc.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "reports/*/README.md", "experiments/*/PLAN.md"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
# As on GitHub, a dollar sign beside a space or a digit, as in a price, opens no formula.
myst_dmath_allow_space = myst_dmath_allow_digits = False
# These keep several names that share a description in one entry, and the underscore of filters_.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True
autodoc_typehints = "none"
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "docs/gallery",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "capture_repr": (),
}
html_theme = "furo"
html_static_path = ["tables.css"]
html_css_files = ["tables.css"]
html_title = f"scsc {release}"
html_show_copyright = False
html_copy_source = False
