"""Networks from files and by name. A reader is imported only when a case needs it."""

from reconfig.formats.catalog.named import named_cases
from reconfig.formats.discovery.folders import case_files, source_files
from reconfig.formats.loading import load
from reconfig.formats.profiles import load_profiles

__all__ = ["case_files", "load", "load_profiles", "named_cases", "source_files"]
