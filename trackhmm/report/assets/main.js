// Joins the controls, the map, the timeline and the budget.

const map = new TrackMap();
const timeline = new Timeline();
const chooser = document.getElementById("track");
const tooltip = document.getElementById("tooltip");

function choose(track) {
  const single = track === allTracks ? tracks[0] : track;
  chooser.selectedIndex = tracks.indexOf(track) + 1;
  map.show(track);
  timeline.show(single);
  showBudget(track);
  pointAt(null);
  if (tracks.length === 1) return;
  document.getElementById("timeline-track").textContent = single.name;
  document.getElementById("budget-track").textContent = track.name;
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
  if (fix !== null && viewer.track === allTracks && tracks.length > 1) choose(trackOf(fix));
  else pointAt(fix, pointer);
}

for (const track of tracks) chooser.add(new Option(track.name));
chooser.onchange = () => choose(tracks[chooser.selectedIndex - 1] ?? allTracks);

document.querySelectorAll(".legend input").forEach((box, behaviour) => {
  // A browser may recall the ticks from before a reload.
  box.checked = true;
  box.onchange = () => {
    behaviours[behaviour].visible = box.checked;
    map.redraw();
    timeline.redraw();
  };
});

const [firstTime, lastTime] = extent(fixes.time, allTracks).map((time) => isoTime(time).slice(0, 16));
document.getElementById("period").textContent = `, from ${firstTime} to ${lastTime} UTC`;
choose(allTracks);
