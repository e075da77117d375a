"""rxn: a language for reaction networks. The names in `__all__` are the public interface."""

import lazy_loader

# Each name in `__init__.pyi` is imported when first used, so that a command pays only for the libraries that it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
