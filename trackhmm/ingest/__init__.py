"""From files to clean steps and observations in [0, 1]. Internal."""
