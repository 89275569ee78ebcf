// The command, or the Python, that fits again with the user's labels or applies their names.

/** Double quotes suit every shell, where nothing inside them is special. */
function shellWord(word) {
  if (/^[\p{L}\p{N}_.,:/+@-]+$/u.test(word)) return word;
  return /["$`\\!%]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
}

/** One state for each label, and one for each of the model's states that no mark is mostly in. */
function statesToFit() {
  const covered = new Set();
  for (const mark of marks.all()) {
    const { start, stop } = rangeOf(mark);
    const counts = behaviours.map(() => 0);
    for (let i = start; i < stop; i++) counts[fixes.behaviour[i]]++;
    if (stop > start) covered.add(counts.indexOf(Math.max(...counts)));
  }
  const spare = data.states.filter((one) => !covered.has(one) && !marks.labels.includes(marks.names[one]));
  return Math.max(2, Math.min(marks.labels.length + spare.length, data.next.mostStates));
}

function nextRun() {
  const { isCommand, refit, apply, file } = data.next;
  const names = data.states.map((behaviour) => marks.names[behaviour]);
  if (isCommand) {
    const words = marks.labels.length
      ? [...refit, "--states", String(statesToFit()), "--labels", file.replace(/^(?=[-~])/, "./")]
      : [...apply, "--names", names.join(",")];
    return words.map(shellWord).join(" ");
  }
  const call = (parts, ...more) => `${[...parts, ...more].join(", ")})`;
  const labels = `labels=${JSON.stringify(file)}`;
  return marks.labels.length
    ? `${call(refit, `n_states=${statesToFit()}`, labels)}\n${call(apply, labels)}`
    : `model = model.renamed(${JSON.stringify(names)})\n${call(apply)}`;
}
