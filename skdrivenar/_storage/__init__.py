"""The stored format: a version and built-in values, under public class names."""

from .addresses import Public, public
from .codec import FORMAT_VERSION, Storable, stored

__all__ = ["FORMAT_VERSION", "Public", "Storable", "public", "stored"]
