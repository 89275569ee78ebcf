// Joins the controls, the map, the timeline, the budget and the labelling.

const map = new TrackMap();
const timeline = new Timeline();
const chooser = byId("track");
const tooltip = byId("tooltip");

function choose(track) {
  chooser.selectedIndex = tracks.indexOf(track) + 1;
  map.show(track);
  showInTimeline(track === allTracks ? tracks[0] : track);
  showBudget(track);
  if (marks.byTrack) showKey();
  pointAt(null);
  if (tracks.length > 1) byId("budget-track").textContent = track.name;
}

function chooseAfresh(track) {
  byId("trip").selectedIndex = 0;
  select(null);
  choose(track);
}

function showInTimeline(track) {
  timeline.show(track);
  if (tracks.length > 1) byId("timeline-track").textContent = track.name;
  if (marks.byTrack) listMarks();
}

/** Ring a fix in both views and describe it beside the pointer; null clears both. */
function pointAt(fix, pointer) {
  map.mark(fix);
  timeline.mark(fix);
  tooltip.hidden = fix === null;
  if (fix === null) return;
  tooltip.textContent = describeFix(fix);
  const beside = (place, size, room) => (place + 30 + size < room ? place + 14 : Math.max(place - 14 - size, 0));
  tooltip.style.left = `${beside(pointer.clientX, tooltip.offsetWidth, innerWidth)}px`;
  tooltip.style.top = `${beside(pointer.clientY, tooltip.offsetHeight, innerHeight)}px`;
}

function clickOn(fix, viewer, pointer) {
  if (fix !== null && !asked && viewer.track === allTracks && tracks.length > 1) choose(trackOf(fix));
  else pointAt(fix, pointer);
}

for (const track of tracks) chooser.add(new Option(track.name));
chooser.onchange = () => chooseAfresh(tracks[chooser.selectedIndex - 1] ?? allTracks);

for (const { number, start } of trips) {
  const whose = tracks.length > 1 ? `, ${trackOf(start).name}` : "";
  byId("trip").add(new Option(`${number}: ${isoTime(fixes.time[start]).slice(0, 10)}${whose}`));
}
byId("trip").onchange = ({ target }) => {
  const trip = trips[target.selectedIndex - 1];
  select(null);
  choose(trip ? trackOf(trip.start) : allTracks);
  if (trip) for (const viewer of [map, timeline]) viewer.view = viewer.fit(trip);
};

byId("tiles").onchange = ({ target }) => {
  tiles.choose(data.tiles[target.selectedIndex - 1]);
  map.redraw();
};

document.querySelectorAll(".legend input").forEach((box, behaviour) => {
  // A browser may recall the ticks from before a reload.
  box.checked = true;
  box.onchange = () => {
    behaviours[behaviour].visible = box.checked;
    timeline.redraw();
    bands.redraw();
    showKey();
  };
});

byId("colouring").onchange = showKey;
byId("unit").onchange = () => {
  timeline.redraw();
  showBudget(map.track);
};

byId("full-screen").hidden = !document.fullscreenEnabled;
byId("full-screen").onclick = () => (document.fullscreenElement ? document.exitFullscreen() : byId("workbench").requestFullscreen());
document.onfullscreenchange = () => (byId("full-screen").ariaPressed = String(Boolean(document.fullscreenElement)));

const thinning = byId("thinned") ? [{ title: byId("thinned").textContent }] : [];
map.element.querySelector(".save").onclick = () => {
  const keys = [...(colouring() === "behaviour" ? [behaviourKey()] : []), ...mapKeys(), ...thinning];
  saveView("map", map, (context) => map.paintOn(context), [...keys, { title: byId("credit").firstElementChild.textContent }]);
};
timeline.element.querySelector(".save").onclick = () => {
  const title = `Speed (${speedUnit()}, square-root scale) of ${timeline.track.name}, by ${localClock}`;
  saveView("speed", timeline, (context) => timeline.paintOn(context), [{ ...behaviourKey(), title }, ...thinning]);
};
byId("save-bands").onclick = () => {
  const size = { width: bands.canvas.clientWidth, height: bands.element.scrollHeight };
  const key = { ...behaviourKey(), title: `By ${byId("bands-clock").textContent}` };
  saveView("tracks-through-time", size, (context) => bands.paint(context, size.width, size.height, 0), [key, ...thinning]);
};

const [firstTime, lastTime] = extent(fixes.time, allTracks).map((time) => isoTime(time).slice(0, 16));
byId("period").textContent = `, from ${firstTime} to ${lastTime} UTC`;
byId("clock").textContent = `(${localClock})`;
choose(allTracks);
startLabelling();
if (tracks.length > 1) bands.start();
