"""OpenCV, with a message that names the system package where it cannot load."""

from neuroviz.core.errors import InputError

try:
    import cv2 as cv2
except ImportError as error:
    raise InputError(
        f"OpenCV cannot load ({error}). On Debian or Ubuntu: sudo apt install libgl1 libglib2.0-0. On Fedora: sudo dnf "
        "install mesa-libGL glib2. Without those rights: pip install --force-reinstall --no-deps opencv-python-headless"
    ) from error
