"""Maps of habitat and weather, opened so that fixes can be looked up in them.

`rasters` and `netcdf` each give a `Grid`, which reads only the windows that it is asked for.
`contents` tells what its numbers are. `features` gives a GIS file's shapes.
"""
