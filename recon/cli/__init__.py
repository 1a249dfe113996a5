"""The `recon` command. Each module parses, calls the library and prints.

Commands import the library when they run, so that `--help` is quick.
"""

from recon.cli._app import main

__all__ = ["main"]
