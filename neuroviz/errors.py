"""The errors and the warning that users are meant to see."""

from pathlib import Path


class InputError(ValueError):
    """A file or a setting cannot be used. The message gives the cause and the fix."""


class DamagedWorkspaceError(InputError):
    """A workspace's database is missing, empty or unreadable. `backup` is the newest whole one, if there is any."""

    def __init__(self, message: str, folder: Path | None = None, backup: Path | None = None) -> None:
        super().__init__(message)
        self.folder, self.backup = folder, backup


class DataWarning(UserWarning):
    """Something was set aside, left out or not taken over, so that nothing is lost."""
