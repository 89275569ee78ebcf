// The fixes that page.py packed, in order of track and time, and what the reader has chosen.

const data = JSON.parse(document.getElementById("data").textContent);
const behaviours = data.behaviours.map((behaviour) => ({ ...behaviour, visible: true }));
const tracks = data.tracks;

function unpack(name, Type) {
  const text = atob(data.fixes[name]);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

const fixes = {
  lon: Float64Array.from(unpack("lon", Int32Array), (millionths) => millionths / 1e6),
  lat: Float64Array.from(unpack("lat", Int32Array), (millionths) => millionths / 1e6),
  time: unpack("time", Float64Array),
  speed: unpack("speed", Float32Array),
  behaviour: unpack("behaviour", Uint8Array),
  percent: unpack("percent", Uint8Array),
  joined: unpack("joined", Uint8Array),
};

tracks.forEach((track, number) => {
  track.start = number ? tracks[number - 1].stop : 0;
  track.stop = track.start + track.size;
});

const allTracks = {
  name: "all tracks",
  start: 0,
  stop: data.shown,
  totals: behaviours.map((_, behaviour) =>
    [0, 1, 2].map((k) => tracks.reduce((sum, track) => sum + track.totals[behaviour][k], 0)),
  ),
};

const trackOf = (fix) => tracks.find((track) => fix < track.stop);
const isoTime = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 19).replace("T", " ");

/** The least and greatest of a track's values, passing over NaN. */
function extent(values, { start, stop }) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = start; i < stop; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return [low, high];
}

/** Degrees with their side of the globe, such as 12.5°W. */
function angle(degrees, sides, decimals) {
  const wrapped = degrees - 360 * Math.round(degrees / 360);
  const size = Math.abs(wrapped).toFixed(decimals);
  return `${size}°${size % 180 ? sides[wrapped < 0 ? 1 : 0] : ""}`;
}

const formatSpeed = (speed) => (speed >= 1 ? speed.toFixed(2) : `${+speed.toPrecision(2)}`);

function describeFix(fix) {
  const speed = fixes.speed[fix];
  return [
    `${behaviours[fixes.behaviour[fix]].name} (probability ${fixes.percent[fix]}%)`,
    trackOf(fix).name,
    `${isoTime(fixes.time[fix])} UTC`,
    `${angle(fixes.lat[fix], "NS", 5)}, ${angle(fixes.lon[fix], "EW", 5)}`,
    Number.isNaN(speed) ? "no speed: beside a gap or the end" : `${formatSpeed(speed)} m/s`,
  ].join("\n");
}
