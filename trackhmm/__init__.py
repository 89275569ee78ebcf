"""Label GPS tracks with behaviours."""

__version__ = "0.1.0"
