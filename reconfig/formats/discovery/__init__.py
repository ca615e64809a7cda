"""Which files make up a case, and which cases a folder holds."""
