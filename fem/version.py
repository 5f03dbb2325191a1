"""The installed release."""

import functools


@functools.cache
def version() -> str:
    from importlib import metadata

    return metadata.version("creepfem")
