"""Networks from files and by name. A reader is imported only when a case needs it."""

from reconfig.formats._folders import case_files, source_files
from reconfig.formats._load import load
from reconfig.formats._named import named_cases
from reconfig.formats._profiles import load_profiles

__all__ = ["case_files", "load", "load_profiles", "named_cases", "source_files"]
