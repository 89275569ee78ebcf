"""The functions and classes that `trackhmm` exports for work on tracks: frames in and out."""
