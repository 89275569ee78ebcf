"""Which column of a sheet is which, and what each says about the fixes."""
