"""The Fugl-Meyer assessment of the upper limb (Otten 2015), one item at a time."""

from neuroviz.exams.fugl_meyer.exam import EXAM
from neuroviz.exams.fugl_meyer.items import ITEMS, Item

__all__ = ["EXAM", "ITEMS", "Item"]
