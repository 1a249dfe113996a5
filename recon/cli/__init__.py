"""The `recon` command. Each module parses, calls the library and prints.

Commands import what loads Numba, SciPy or Matplotlib when they run, so that `--help` is quick.
"""

from recon.cli._app import main

__all__ = ["main"]
