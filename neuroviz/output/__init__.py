"""What leaves neuroviz: exports, the visit's report, and the tables, figures and methods of a paper."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # the names are in __init__.pyi
