"""Each function draws one figure on the axes that it is given, for `plot` and for the report."""
