"""Networks from files and by name. A reader is imported only when a case needs it."""

from reconfig.formats._folders import case_files, source_files
from reconfig.formats._load import load
from reconfig.formats._named import named_cases

__all__ = ["case_files", "load", "named_cases", "source_files"]
