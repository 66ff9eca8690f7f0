"""Patients and their recordings, in one folder."""

from neuroviz.workspace.store import Workspace, default_folder

__all__ = ["Workspace", "default_folder"]
