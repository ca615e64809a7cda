"""Files that pandapower and SimBench decode themselves, screened first."""
