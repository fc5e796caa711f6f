"""The only code that knows Numba's internals. `hooks` checks them before any is used."""

from . import hooks

hooks.check()
