"""The error that lowering raises where it cannot yet name the instruction at fault."""


class UnsupportedError(ValueError):
    """Why an instruction cannot be simulated, and the way out. Its catcher says which it is."""
