"""Each result records this. Raise it with any change that measures a recording differently."""

__version__ = "0.8.0"
