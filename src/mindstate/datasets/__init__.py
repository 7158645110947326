"""DataModules: the base class, one small subclass for each named dataset, and data in memory."""

import lazy_loader

# The names in __init__.pyi load on first use, so that predicting needs no Lightning.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
