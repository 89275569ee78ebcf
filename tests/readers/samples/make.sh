#!/bin/sh
# Writes the samples beside it with the programs that users have: R with sf, and GPSBabel.
# The six fixes are invented.
set -e
cd "$(dirname "$0")"
Rscript - <<'R'
library(sf)
fixes <- data.frame(
  who = factor(rep(c("Zoé", "b"), each = 3)),
  when = as.POSIXct("2021-06-01 12:00:00", tz = "Europe/Paris") + 60 * (0:5),
  lon = -3 + (0:5) / 1000, lat = 48 + (0:5) / 1000, depth = c(1L, NA, 3:6)
)
plain <- setNames(fixes, c("animal", "timestamp", "lon", "lat", "depth"))
saveRDS(plain, "frame.rds")
saveRDS(plain, "frame_text.rds", ascii = TRUE, compress = FALSE, version = 2)
helper <- function() stop("evaluated")
save(plain, helper, file = "workspace.rda", compress = "xz")
saveRDS(1:1e9, "no_frame.rds")

# The classes and attributes of move2 and amt, set here so that neither need be installed.
utm <- st_transform(st_as_sf(fixes, coords = c("lon", "lat"), crs = 4326), 32630)
saveRDS(structure(utm, class = c("move2", class(utm)), time_column = "when",
                  track_id_column = "who"), "move2.rds")
xy <- st_coordinates(utm)
track <- tibble::tibble(x_ = xy[, 1], y_ = xy[, 2], t_ = fixes$when, id = fixes$who)
saveRDS(structure(track, class = c("track_xyt", "track_xy", class(track)), crs_ = st_crs(32630)),
        "amt.rds")
R
for format in garmin_fit:fit gtrnctr:tcx kml,track=1,points=0:kml; do
  awk 'BEGIN { print "lon,lat,utc_d,utc_t"
    for (i = 0; i < 6; i++) printf "%.3f,%.3f,2021/06/01,10:0%d:00\n", i / 1000 - 3, 48 + i / 1000, i }' |
    gpsbabel -t -i unicsv -f - -o "${format%:*}" -F "gpsbabel.${format#*:}"
done
