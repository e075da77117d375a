"""rxn: a language for reaction networks. The names in `__all__` are the public interface."""

import pkgutil
import sys

import lazy_loader

# Other projects keep packages under this name, such as rxn.utilities, perhaps in another folder of the path.
__path__ = pkgutil.extend_path(__path__, __name__)

# Each name in `__init__.pyi` is imported when first used, so that a command pays only for the libraries that it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def load_ipython_extension(shell: object) -> None:
    """Give IPython the `%%rxn` cell. Importing rxn there does so, and so does `%load_ext rxn`."""
    from rxn.page.magic import register

    register(shell)


if _shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
    load_ipython_extension(_shell)
