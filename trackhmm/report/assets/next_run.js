// The command, or the Python, that fits again with the user's labels or applies their names.

/** Double quotes suit every shell, where nothing inside them is special. */
function shellWord(word) {
  if (/^[\p{L}\p{N}_.,:/+@-]+$/u.test(word)) return word;
  return /["$`\\!%]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
}

/** The names of the model's states that no mark or check is mostly in, which keep their state. */
function unlabelledStates() {
  const covered = new Set(marks.answered().map(({ fix }) => fixes.behaviour[fix]));
  for (const mark of marks.all()) {
    const { start, stop } = rangeOf(mark);
    const counts = behaviours.map(() => 0);
    for (let i = start; i < stop; i++) counts[fixes.behaviour[i]]++;
    if (stop > start) covered.add(counts.indexOf(Math.max(...counts)));
  }
  const spare = data.states.filter((one) => !covered.has(one)).map((one) => marks.names[one]);
  return spare.filter((name) => !marks.labels.includes(name)).slice(0, Math.max(data.next.mostStates - marks.labels.length, 0));
}

function nextRun() {
  const { isCommand, refit, apply, budget, file } = data.next;
  const call = (parts, ...more) => `${[...parts, ...more].join(", ")})`;
  const line = (...words) => words.map(shellWord).join(" ");
  if (!marks.labels.length) {
    const names = data.states.map((behaviour) => marks.names[behaviour]);
    return isCommand ? line(...apply, "--names", names.join(",")) : `model = model.renamed(${JSON.stringify(names)})\n${call(apply)}`;
  }
  const names = [...marks.labels, ...unlabelledStates()];
  // A comma would part a name in two.
  const keepsNames = names.length > marks.labels.length && !names.some((name) => name.includes(","));
  const [count, corrects] = [Math.max(names.length, 2), budget.length && marks.answered().length >= data.checks.fewest];
  if (isCommand) {
    const path = file.replace(/^(?=[-~])/, "./");
    const lines = [line(...refit, ...(keepsNames ? ["--names", names.join(",")] : ["--states", `${count}`]), "--labels", path)];
    return [...lines, ...(corrects ? [line(...budget, "--checks", path)] : [])].join("\n");
  }
  const labels = `labels=${JSON.stringify(file)}`;
  const lines = [call(refit, keepsNames ? `names=${JSON.stringify(names)}` : `n_states=${count}`, labels), call(apply, labels)];
  return [...lines, ...(corrects ? [`print(${call(budget, labels)}, checks=${JSON.stringify(file)}))`] : [])].join("\n");
}
