"""Sphinx settings for the API reference and the gallery."""

import sys
from pathlib import Path

import recon

sys.path.insert(0, str(Path(__file__).parent))

project = "rrs-recon"
release = recon.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["examples"]
default_role = "literal"

autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_show_copyright = False
html_theme_options = {"page_width": "1100px", "description": recon.__doc__}

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("figure_scraper.scrape",),
    "run_stale_examples": True,  # the library may have changed where an example has not
    "abort_on_example_error": True,
    "download_all_examples": False,
    "min_reported_time": float("inf"),  # it would count the compiling
    "write_computation_times": False,
}
