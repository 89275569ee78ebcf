// The table of time and distance in each behaviour.

const decimal = (value, places) =>
  value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });

function duration(seconds) {
  const units = [["d", 86400], ["h", 3600], ["min", 60]];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${+(seconds / size).toPrecision(3)} ${unit}`;
}

function swatch(tag, colour, width = "") {
  const element = document.createElement(tag);
  Object.assign(element.style, { background: colour, width });
  return element;
}

function showBudget(track) {
  const body = document.querySelector("#budget tbody");
  const whole = track.totals.reduce((sum, [seconds]) => sum + seconds, 0);
  byId("budget-unit").textContent = speedUnit();
  body.replaceChildren();
  track.totals.forEach(([seconds, metres, bouts], behaviour) => {
    const { name, colour } = behaviours[behaviour];
    const share = `${decimal((100 * seconds) / (whole || 1), 1)}%`;
    const row = body.insertRow();
    row.insertCell().append(swatch("i", colour), name);
    const cells = [
      share,
      swatch("div", colour, share),
      decimal(seconds / 3600, 2),
      decimal(metres / 1000, 2),
      bouts ? formatSpeed(metres / seconds) : "",
      decimal(bouts, 0),
      bouts ? duration(seconds / bouts) : "",
    ];
    for (const cell of cells) row.insertCell().append(cell);
  });
}
