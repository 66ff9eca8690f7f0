"""Many recordings into one table or into a workspace."""

from neuroviz.batch.run import run_batch

__all__ = ["run_batch"]
