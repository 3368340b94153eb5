"""Plugins that other distributions ship, by an entry point in the group `gecko.plugins`."""

import functools
import os
import sys
import warnings
from contextlib import suppress


def plugin_folders() -> tuple[str, ...]:
    """The folder of each entry point's module, in the order of their names."""
    changes = []
    for folder in sys.path:
        with suppress(OSError, TypeError):
            changes.append((folder, os.stat(folder).st_mtime_ns))
    return find_folders(tuple(changes))


@functools.lru_cache(maxsize=1)
def find_folders(_changes: tuple[tuple[str, int], ...]) -> tuple[str, ...]:
    """This takes longer than a small run, so it is repeated only once something may have been installed."""
    from importlib import invalidate_caches, metadata, util

    invalidate_caches()
    folders: list[str] = []
    for entry in sorted(metadata.entry_points(group="gecko.plugins"), key=lambda entry: (entry.name, entry.value)):
        try:
            spec = util.find_spec(entry.module)
            if spec is None or not (spec.submodule_search_locations or spec.has_location):
                raise ModuleNotFoundError(f"there is no module {entry.module}")
            folders += spec.submodule_search_locations or [os.path.dirname(spec.origin or "")]
        except Exception as error:  # A broken distribution must not stop runs that do not need it.
            owner = entry.dist.name if entry.dist else entry.name
            warnings.warn(
                f"the plugins of {owner} are left out: {error}. Install it again, or remove it.", stacklevel=2
            )
    return tuple(folders)
