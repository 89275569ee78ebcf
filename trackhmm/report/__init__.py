"""The report's page, and the figures that it shares with `trackhmm.plot`."""
