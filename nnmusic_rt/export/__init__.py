"""`nnmusic export`: the kernels as machine code for a device that has no compiler.

`forms` finds what to compile, `objects` has `backend` compile it for one of `targets`, and
`toolchain` links it into a `wheel` or a C `library`. The command is the interface; none of these
names is public.
"""


class ExportError(ValueError):
    """Nothing was written. The message gives the cause and the remedy."""
