// Selecting a stretch and labelling it, by pointer or by keyboard; and the list of the marks.

const MOST_MARKS_LISTED = 200;
const stretches = data.stretches.map(([first, last]) => between(first, last));

/** A range, with the fix where it was begun (`anchor`) and the one that it has `reached`. */
let selection = null;
let stretchNumber = -1;

const announce = (text) => (byId("status").textContent = text);
const withText = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);

function select(anchor, reached) {
  selection = anchor === null ? null : { ...between(anchor, reached), anchor, reached };
  if (selection && !holds(map.track, anchor)) choose(trackOf(anchor));
  if (selection && !holds(timeline.track, anchor)) showInTimeline(trackOf(anchor));
  byId("selected").disabled = !selection;
  timeline.redraw();
  if (!selection) return announce(byId("status").dataset.hint);
  const { track, start, end } = periodOf(selection);
  announce(`${duration((end - start) / 1000)} of ${track.name} from ${isoTime(start)} UTC. What was it doing?`);
}

function goTo(range) {
  select(range.start, range.stop - 1);
  map.focus(range);
  timeline.focus(range);
}

/** The previous of the stretches worth a look, or the next that has no label yet. */
function offerStretch(direction) {
  const isDone = ({ start, stop }) => marks.at(trackOf(start), fixes.time[(start + stop - 1) >> 1]);
  for (let tried = 0; tried < stretches.length; tried++) {
    stretchNumber = (Math.max(stretchNumber + direction, -1) + stretches.length) % stretches.length;
    if (direction > 0 && isDone(stretches[stretchNumber])) continue;
    goTo(stretches[stretchNumber]);
    return announce(`Stretch ${stretchNumber + 1} of ${stretches.length}: ${byId("status").textContent}`);
  }
  announce("Every suggested stretch has a label. Download the labels below, or select more by dragging.");
}

/** The name in a field, tidied; or null, with the reason shown, if it can't be one. */
function nameIn(input) {
  const name = input.value.replace(/\s+/g, " ").trim().normalize();
  let problem = "";
  if (data.next.noText.includes(name)) problem = name ? `"${name}" would be read as no label. Choose another word.` : "Type a name.";
  else if (input.matches(".state-name") && name.includes(",")) problem = "The name of a state can't have a comma.";
  input.setCustomValidity(problem);
  input.oninput = () => input.setCustomValidity("");
  return input.reportValidity() ? name : null;
}

function label(behaviour) {
  if (!selection) return;
  // The control that was used is about to be disabled, and the keyboard must not be left nowhere.
  if (byId("selected").contains(document.activeElement)) byId("next").focus({ preventScroll: true });
  marks.edit([{ ...periodOf(selection), behaviour }]);
  select(null);
  announce(behaviour === null ? "Erased." : `Labelled ${behaviour}.`);
}

/** Marks that had the old name take the new one. */
function rename(behaviour, name) {
  const old = marks.names[behaviour];
  const isShared = marks.names.filter((one) => one === old).length > 1;
  const renamed = isShared ? [] : marks.all().filter((mark) => mark.behaviour === old);
  marks.edit(renamed.map((mark) => ({ ...mark, behaviour: name })), marks.names.with(behaviour, name));
}

const offeredNames = () => [...new Set([...data.states.map((behaviour) => marks.names[behaviour]), ...marks.labels])];

function showMarks() {
  const count = marks.all().length;
  byId("offered").replaceChildren(...offeredNames().map((name, place) => {
    const button = withText("button", name, { type: "button", title: `Key ${place + 1}`, onclick: () => label(name) });
    button.prepend(swatch("i", colourOf(name)));
    return button;
  }));
  document.querySelectorAll(".legend span").forEach((span, behaviour) => (span.textContent = marks.names[behaviour]));
  document.querySelectorAll(".state-name").forEach((input, behaviour) => (input.value = marks.names[behaviour]));
  byId("undo").disabled = !marks.edits.length;
  byId("redo").disabled = !marks.undone.length;
  byId("mark-count").textContent = count.toLocaleString("en");
  for (const one of document.querySelectorAll(".with-marks")) one.hidden = !count;
  byId("not-kept").hidden = marks.isKept;
  byId("too-many").hidden = marks.labels.length <= data.next.mostStates;
  byId("command").textContent = nextRun();
  listMarks();
  showBudget(map.track);
  timeline.redraw();
}

/** Rows are filled again rather than replaced, so that the keyboard keeps its place. */
function listMarks() {
  const [all, body] = [marks.all(), byId("marks").tBodies[0]];
  const listed = (all.length > MOST_MARKS_LISTED ? marks.of(timeline.track) : all).slice(0, MOST_MARKS_LISTED);
  byId("not-all-listed").hidden = listed.length === all.length;
  while (body.rows.length > listed.length) body.deleteRow(-1);
  listed.forEach((mark, place) => {
    fillRow(body.rows[place] ?? body.appendChild(byId("mark-row").content.firstElementChild.cloneNode(true)), mark);
  });
}

function fillRow(row, mark) {
  const [start, end, behaviour] = row.querySelectorAll("input");
  const [show, remove] = row.querySelectorAll("button");
  const erased = { ...mark, behaviour: null };
  const change = (changes) => marks.edit([erased, { ...mark, ...changes }]);
  row.cells[0].textContent = mark.track.name;
  behaviour.value = mark.behaviour;
  behaviour.onchange = () => nameIn(behaviour) && change({ behaviour: nameIn(behaviour) });
  for (const [key, input] of Object.entries({ start, end })) {
    input.value = isoTime(mark[key]);
    input.setCustomValidity("");
    input.onchange = () => {
      const changed = { ...mark, [key]: Date.parse(`${input.value.trim().replace(" ", "T")}Z`) };
      const problem = "Give a time such as 2020-03-14 10:05:00, with the start before the end.";
      input.setCustomValidity(changed.start < changed.end ? "" : problem);
      if (input.reportValidity()) change(changed);
    };
  }
  remove.onclick = () => marks.edit([erased]);
  show.onclick = () => {
    const range = rangeOf(mark);
    const first = Math.min(range.start, mark.track.stop - 1);
    goTo({ start: first, stop: Math.max(range.stop, first + 1) });
    byId("workbench").scrollIntoView();
  };
}

function download() {
  const url = URL.createObjectURL(new Blob([labelsFile()], { type: "text/csv" }));
  withText("a", "", { href: url, download: data.next.file }).click();
  marks.noteDownload();
}

/** Arrows move along the track, and with Shift they stretch the selection. */
function onViewerKey(event, viewer) {
  const { track } = timeline;
  const sight = timeline.inSight();
  const page = Math.max(Math.round((sight.stop - sight.start) / 10), 2);
  const move = { ArrowLeft: -1, ArrowRight: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity }[event.key];
  const factor = { "+": 2, "=": 2, "-": 1 / 2 }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey || !(move || factor)) return;
  event.preventDefault();
  const from = selection && holds(track, selection.reached) ? selection.reached : null;
  if (factor) {
    viewer.zoom(factor);
    if (from !== null) viewer.keepInSight(from);
    return;
  }
  const reached = Math.max(track.start, Math.min((from ?? sight.start - Math.sign(move)) + move, track.stop - 1));
  select(event.shiftKey && from !== null ? selection.anchor : reached, reached);
  for (const one of [map, timeline]) one.keepInSight(reached);
}

function onKey(event) {
  const key = event.key.toLowerCase();
  if (key === "escape") return select(null);
  if (event.target.matches("input[type=text], select") || event.altKey) return;
  const name = /^[1-9]$/.test(key) && offeredNames()[key - 1];
  const actions = event.ctrlKey || event.metaKey
    ? { z: () => (event.shiftKey ? marks.redo() : marks.undo()), y: () => marks.redo() }
    : {
        n: () => offerStretch(1),
        p: () => offerStretch(-1),
        t: () => byId("typed").focus(),
        delete: () => label(null),
        backspace: () => label(null),
        ...(name && { [key]: () => label(name) }),
      };
  if (!Object.hasOwn(actions, key)) return;
  event.preventDefault();
  actions[key]();
}

function startLabelling() {
  byId("next").onclick = () => offerStretch(1);
  byId("previous").onclick = () => offerStretch(-1);
  byId("undo").onclick = () => marks.undo();
  byId("redo").onclick = () => marks.redo();
  byId("erase").onclick = () => label(null);
  byId("download").onclick = download;
  byId("copy").onclick = () => {
    getSelection().selectAllChildren(byId("command"));
    navigator.clipboard?.writeText(nextRun()).catch(() => {}); // It is selected, for Ctrl+C.
  };
  byId("labeller").onsubmit = (event) => {
    event.preventDefault();
    const name = nameIn(byId("typed"));
    if (!name) return;
    byId("typed").value = "";
    label(name);
  };
  document.querySelectorAll(".state-name").forEach((input, behaviour) => {
    input.onchange = () => nameIn(input) && rename(behaviour, nameIn(input));
  });
  for (const viewer of [map, timeline]) viewer.canvas.onkeydown = (event) => onViewerKey(event, viewer);
  document.addEventListener("keydown", onKey);
  // The same report may be open in another tab.
  addEventListener("storage", (event) => event.key === marks.key && marks.load());
  addEventListener("beforeunload", (event) => {
    if (!marks.isKept && marks.edits.some((edit) => !edit.downloadedOver)) event.preventDefault();
  });
  marks.load();
  select(null);
}
