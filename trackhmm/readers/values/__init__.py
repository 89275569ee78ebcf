"""From the text of a column to numbers, angles and times, without a loop over rows."""
