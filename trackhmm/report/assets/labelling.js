// Selecting a stretch and labelling it, by pointer or by keyboard; and the list of the marks.

const MOST_MARKS_LISTED = 200;

/** A range, with the fix where it was begun (`anchor`) and the one that it has `reached`. */
let selection = null;

const announce = (text) => (byId("status").textContent = text);
const withText = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);

function select(anchor, reached) {
  asked = null;
  showWhetherAsking();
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
  if (asked) return answer(behaviour);
  marks.edit([{ ...periodOf(selection), behaviour }]);
  select(null);
  announce(behaviour === null ? "Erased." : `Labelled ${behaviour}.`);
}

/** Marks and answers that had the old name take the new one. */
function rename(behaviour, name) {
  const old = marks.names[behaviour];
  const isShared = marks.names.filter((one) => one === old).length > 1;
  const renamed = isShared ? [] : marks.all().filter((mark) => mark.behaviour === old);
  const answered = isShared ? [] : marks.answered().filter((check) => check.behaviour === old);
  marks.edit(renamed.map((mark) => ({ ...mark, behaviour: name })), {
    names: marks.names.with(behaviour, name),
    answers: answered.map(({ design }) => [design, name]),
  });
}

const offeredNames = () => [...new Set([...data.states.map((behaviour) => marks.names[behaviour]), ...marks.labels])];

function showMarks() {
  const count = marks.all().length;
  byId("offered").replaceChildren(...offeredNames().map((name, place) => {
    const button = withText("button", name, { type: "button", title: `Key ${place + 1}`, onclick: () => label(name) });
    if (place < 9) button.dataset.key = place + 1;
    button.prepend(swatch("i", colourOf(name)));
    return button;
  }));
  document.querySelectorAll(".legend span").forEach((span, behaviour) => (span.textContent = marks.names[behaviour]));
  document.querySelectorAll(".state-name").forEach((input, behaviour) => (input.value = marks.names[behaviour]));
  byId("undo").disabled = !marks.edits.length;
  byId("redo").disabled = !marks.undone.length;
  byId("mark-count").textContent = count.toLocaleString("en");
  for (const one of document.querySelectorAll(".with-marks")) one.hidden = !count;
  for (const one of document.querySelectorAll(".with-labels")) one.hidden = !marks.labels.length;
  byId("not-kept").hidden = marks.isKept;
  byId("too-many").hidden = marks.labels.length <= data.next.mostStates;
  showNextRun();
  listMarks();
  showCorrectedShares();
  showBudget(map.track);
  showKey();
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
  saveAs(data.next.file, URL.createObjectURL(new Blob([labelsFile()], { type: "text/csv" })));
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
  // Moving the selection would end the check, and show the model's answer.
  if (asked && move) return viewer.pan((-Math.sign(move) * viewer.width) / 5, 0);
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

/** Undo or redo. Among the spot checks, that goes to the one which is now unanswered. */
function retrace(way) {
  marks[way]();
  if (asked) askNext();
}

function onKey(event) {
  const key = event.key.toLowerCase();
  if (key === "escape") return select(null);
  if (event.target.matches("input[type=text], select") || event.altKey) return;
  const name = /^[1-9]$/.test(key) && offeredNames()[key - 1];
  const actions = event.ctrlKey || event.metaKey
    ? { z: () => retrace(event.shiftKey ? "redo" : "undo"), y: () => retrace("redo") }
    : {
        n: skipOrStart,
        p: askPrevious,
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
  byId("next").onclick = skipOrStart;
  byId("previous").onclick = askPrevious;
  byId("undo").onclick = () => retrace("undo");
  byId("redo").onclick = () => retrace("redo");
  byId("erase").onclick = () => label(null);
  byId("download").onclick = download;
  byId("shell").value = navigator.platform.startsWith("Win") ? "powershell" : "posix";
  byId("shell").onchange = showNextRun;
  byId("copy").onclick = () => {
    getSelection().selectAllChildren(byId("command"));
    navigator.clipboard?.writeText(byId("command").textContent).catch(() => {}); // It is selected, for Ctrl+C.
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
