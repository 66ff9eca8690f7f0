"""The errors and the warning that users are meant to see."""

from pathlib import Path


class InputError(ValueError):
    """A file or a setting cannot be used. The message gives the cause and the fix.

    Examples
    --------
    >>> import neuroviz as nv
    >>> try:
    ...     nv.analyze("lost.mp4", "gait")
    ... except nv.InputError as error:
    ...     print(error)
    'lost.mp4' was not found; give the path of a file.
    """


class DamagedWorkspaceError(InputError):
    """A workspace's database is missing, empty or unreadable. `backup` is the newest whole one, if there is any."""

    def __init__(self, message: str, folder: Path | None = None, backup: Path | None = None) -> None:
        super().__init__(message)
        self.folder, self.backup = folder, backup


class DataWarning(UserWarning):
    """Something was set aside, left out or not taken over, so that nothing is lost.

    Examples
    --------
    >>> import warnings
    >>> import neuroviz as nv
    >>> with warnings.catch_warnings(action="error", category=nv.DataWarning):  # for a program that must not go on then
    ...     nv.Workspace("study").back_up("study.zip")
    0
    """
