#!/bin/sh
# Writes the samples beside it with the programs that users have: GPSBabel, and R with sf, sp,
# adehabitatLT, tibble, hms, data.table, lubridate and bit64. The six fixes are invented.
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

library(sp)
zone <- CRS("EPSG:32630")
saveRDS(adehabitatLT::as.ltraj(xy, fixes$when, fixes$who, burst = c(1, 1, 2, 3, 3, 3),
                               infolocs = fixes["depth"], proj4string = zone), "ltraj.rds")
saveRDS(adehabitatLT::as.ltraj(xy, id = factor(fixes$who, c("Zoé", "b")), typeII = FALSE), "ltraj_untimed.rds")
saveRDS(SpatialPointsDataFrame(xy, plain[c("animal", "timestamp", "depth")], proj4string = zone),
        "sp.rds")

# The slots of trip, move and ctmm, declared here as those packages do.
setClass("trip", contains = "SpatialPointsDataFrame", slots = c(TOR.columns = "character"))
saveRDS(new("trip", SpatialPointsDataFrame(xy, fixes[c("who", "when", "depth")], proj4string = zone),
            TOR.columns = c("when", "who")), "trip.rds")
setClass("Move", contains = "SpatialPointsDataFrame",
         slots = c(timestamps = "POSIXct", idData = "data.frame"))
setClass("MoveStack", contains = "SpatialPointsDataFrame",
         slots = c(timestamps = "POSIXct", idData = "data.frame", trackId = "factor"))
old_zone <- new("CRS", projargs = "+init=epsg:32630 +proj=utm +zone=30 +datum=WGS84")
moving <- function(class, rows, ...) new(class, timestamps = fixes$when[rows], ...,
  SpatialPointsDataFrame(xy[rows, ], fixes[rows, "depth", drop = FALSE], proj4string = old_zone,
                         match.ID = FALSE))
sexes <- data.frame(sex = c("m", "f"), row.names = c("b", "Zoé"))
saveRDS(moving("MoveStack", 1:6, trackId = factor(fixes$who, c("Zoé", "b")), idData = sexes),
        "move_stack.rds")
saveRDS(list(moving("Move", 1:3, idData = sexes[2, , drop = FALSE]),
             moving("Move", 4:6, idData = sexes[1, , drop = FALSE])), "moves.rds")
setClass("telemetry", contains = "data.frame", slots = c(info = "list"))
telemetry <- function(rows, table) new("telemetry", table[rows, ], info = list(
  identity = as.character(fixes$who[rows[1]]), projection = "+proj=utm +zone=30 +datum=WGS84"))
planar <- data.frame(t = as.numeric(fixes$when), x = xy[, 1], y = xy[, 2], depth = fixes$depth)
full <- cbind(timestamp = format(fixes$when), longitude = fixes$lon, latitude = fixes$lat, planar)
saveRDS(list(year = list(telemetry(1:3, full), telemetry(4:6, planar))), "telemetry.rds")

# One table for each way to hold a time. On 31 October the clocks of Paris showed 02:30 twice.
timed <- function(...) { table <- plain[c("lon", "lat")]; table[names(list(...))] <- list(...); table }
day <- as.Date("2021-06-01")
seconds <- 36000 + 60 * (0:5)
broken_down <- function(times) { table <- timed(); table$time <- as.POSIXlt(times); table }
saveRDS(list(
  hms = timed(date = day, time = hms::hms(seconds)),
  itime = timed(date = data.table::as.IDate(day), time = data.table::as.ITime(seconds)),
  period = timed(date = day, time = lubridate::seconds_to_period(seconds)),
  posixlt = broken_down(fixes$when)
), "times.rds")
autumn <- as.POSIXct("2021-10-31 00:00", tz = "UTC") + 1800 * (0:5)
saveRDS(broken_down(.POSIXct(autumn, "Europe/Paris")), "clocks_back.rds")
unzoned <- broken_down(fixes$when)
attr(unzoned$time, "tzone")[1] <- ""  # As where TZ is not set
saveRDS(unzoned, "no_zone.rds")

# Whatever else a session holds, and columns of every kind.
odd <- plain
odd$countdown <- 6:1
odd$imei <- 300234010753370
odd$big <- bit64::as.integer64("9007199254740993")
odd$row <- as.character(1:6)
odd$sorted <- sort(c(3, 1, 2, 6, 5, 4))
odd$note <- c(iconv("île", "UTF-8", "latin1"), NA, "", "why?\\ \n", "a", "b")
odd$never <- as.POSIXct(NA)
odd$nested <- as.list(1:6)
odd$matrix <- matrix(1:12, 6)
model <- lm(lat ~ lon, plain, model = FALSE)
code <- compiler::cmpfun(function(x) { for (i in x) if (i > 1) stop("evaluated"); sum(x) })
formula <- as.formula(paste("y ~", paste(rep("x", 1500), collapse = "+")))
others <- list(new.env(), sum, 1i, as.raw(1:3), quote(a), expression(b), asNamespace("stats"),
               data.table::data.table(a = 1)[, list(list(1:2))], 1:1e9, rep("x", 500))
traps <- data.frame(x = xy[, 1], y = xy[, 2])
objects <- c("model", "code", "formula", "others", "traps", "odd")
save(list = objects, file = "session.rda")
save(list = objects, file = "session_text.rda", ascii = TRUE, compress = TRUE)
R
for format in garmin_fit:fit gtrnctr:tcx kml,track=1,points=0:kml; do
  awk 'BEGIN { print "lon,lat,utc_d,utc_t"
    for (i = 0; i < 6; i++) printf "%.3f,%.3f,2021/06/01,10:0%d:00\n", i / 1000 - 3, 48 + i / 1000, i }' |
    gpsbabel -t -i unicsv -f - -o "${format%:*}" -F "gpsbabel.${format#*:}"
done
