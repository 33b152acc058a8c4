"""Whether this is a notebook. IPython is never imported for the asking."""

import sys


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel, as in Colab and VS Code too."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
