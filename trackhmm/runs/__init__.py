"""Whole runs from files to files, in memory or on a cluster. The commands call these."""
