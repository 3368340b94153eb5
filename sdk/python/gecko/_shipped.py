"""Plugins that other distributions ship, by an entry point in the group `gecko.plugins`."""

import functools
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path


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
    from importlib import invalidate_caches, metadata

    invalidate_caches()
    folders: dict[tuple[str, str], list[Path]] = {}
    for distribution in metadata.distributions():
        if "gecko.plugins" not in (distribution.read_text("entry_points.txt") or ""):
            continue
        try:
            for entry in distribution.entry_points.select(group="gecko.plugins"):
                # Of two copies of a distribution, the first on the path counts.
                if (entry.name, entry.value) not in folders:
                    folders[entry.name, entry.value] = folders_of(
                        entry.module, Path(str(distribution.locate_file("")))
                    )
        except Exception as error:  # A broken distribution must not stop runs that do not need it.
            remedy = "Install it again, or remove it."
            warnings.warn(f"the plugins of {distribution.name} are left out: {error}. {remedy}", stacklevel=2)
    return tuple(str(folder) for key in sorted(folders) for folder in folders[key])


def folders_of(module: str, site: Path) -> list[Path]:
    """Nothing is imported. The module is in the distribution's `site`, unless that is an editable one."""
    from importlib.util import find_spec

    top, *rest = module.split(".")
    places = [site / top]
    if not (places[0].is_dir() or places[0].with_suffix(".py").is_file()) and (spec := find_spec(top)):
        places = [Path(each) for each in spec.submodule_search_locations or [spec.origin or ""]]
    paths = [place.joinpath(*rest) for place in places]
    found = [
        path if path.is_dir() else path.parent
        for path in paths
        if path.is_dir() or path.with_suffix(".py").is_file()
    ]
    if not found:
        raise ModuleNotFoundError(f"there is no module {module}")
    return found
