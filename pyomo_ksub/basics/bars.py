"""Progress bars."""

import sys
from typing import Any

_BAR_DELAY = 0.3  # quick work shows no bar unless it is asked for


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def new_bar(progress: bool | None, **options: Any) -> Any:
    """A tqdm bar on standard error, or None. By default there is one on a terminal or in a notebook."""
    if progress is None:
        if not (_in_notebook() or (sys.stderr is not None and sys.stderr.isatty())):
            return None
        options |= {"delay": _BAR_DELAY, "leave": False}
    elif not progress:
        return None
    from tqdm import tqdm

    return tqdm(file=sys.stderr, dynamic_ncols=True, **options)
