"""Networks from files and by name. A reader is imported only when a case needs it."""

from reconfig.formats._load import load
from reconfig.formats._named import named_cases

__all__ = ["load", "named_cases"]
