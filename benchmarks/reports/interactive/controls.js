// What clicks do. This follows charts.js and dispatch.js in one module.

const all = (selector) => [...document.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);
const nameOf = (index) => data.policies[index].name;
const ownerOf = (event) => Number(event.closest("[data-policy]").dataset.policy);
const HOURS = [...Array(24).keys()];
const drawTimes = () => [drawParts("week", "week", data.weekNumbers), drawParts("hour", "hour of day, UTC", HOURS)];
// What is drawn anew after each kind of choice.
const REDRAW = {
  policy: () => [...drawTimes(), drawDispatch(), drawPrices(), drawBuses(), drawLines()],
  reference: () => [drawCumulative(), ...drawTimes()],
  risk: () => [drawRisk()],
  costs: drawTimes,
  span: () => [drawPrices()],
};

function timesCaption() {
  const [own, reference] = [data.policies[view.policy], data.policies[view.reference]];
  const money = (value, signDisplay) =>
    value.toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1, signDisplay });
  return view.costs === "own"
    ? `${own.name}: ${money(own.mean)} $ a step`
    : `${own.name} minus ${reference.name}: net ${money(own.mean - reference.mean, "always")} $ a step`;
}

function dispatchCaption() {
  const [from, to] = view.rows.map((row) => timeOf(row));
  const caption = `${nameOf(view.policy)}, week ${data.weekNumbers[view.week]}, ${from} to ${to} UTC.`;
  const [start, stop] = view.event ? rowsOf(view.event) : [];
  const inView = start <= view.rows[1] && stop > view.rows[0];
  return inView ? `${caption} Shaded: the event of ${nameOf(ownerOf(view.event))} at ${timeOf(start)}.` : caption;
}

// Make the controls, tables and captions say what `view` holds.
function markChoices() {
  for (const button of all("[data-choice] button")) {
    button.ariaPressed = String(view[button.parentElement.dataset.choice]) === button.value;
  }
  for (const menu of all("select[data-choice]")) menu.value = view[menu.dataset.choice];
  for (const choice of ["policy", "reference"]) {
    for (const part of all(`[data-${choice}]`)) part.hidden = Number(part.dataset[choice]) !== view[choice];
  }
  for (const name of all("[data-name]")) name.textContent = nameOf(view[name.dataset.name]);
  for (const row of all("[data-start]")) row.ariaCurrent = row === view.event;
  byId("week").value = view.week;
  byId("back").hidden = !view.event;
  byId("times-caption").textContent = timesCaption();
  byId("dispatch-caption").textContent = dispatchCaption();
}

function choose(choice, value) {
  view[choice] = typeof view[choice] === "number" ? Number(value) : value;
  markChoices();
  return Promise.all(REDRAW[choice]());
}

// Show the steps `first` to `last`, as far as they lie in this week.
function show(week, first = -Infinity, last = Infinity) {
  const start = week * data.weekSteps;
  Object.assign(view, { week, rows: [Math.max(first, start), Math.min(last, start + data.weekSteps - 1)] });
  markChoices();
  return Promise.all([drawDispatch(), view.span === "steps" && drawPrices()]);
}

// Show the rows from `start` to before `stop`, with some hours on either side.
function showAround(start, stop) {
  const { series, schedule } = data.policies[0];
  const margin = 6 * (series.stored || schedule?.labels.starting ? 18 : 6); // both are planned a day before
  return show(weekOf(start), start - margin, stop + margin - 1);
}

function showEvent(row) {
  view.event = row;
  return showAround(...rowsOf(row));
}

// Scale the span by `zoom`, and move it by the share `shift` of itself, up to the week's ends.
function move({ zoom = 1, shift = 0 }) {
  const [[first, last], start] = [view.rows, view.week * data.weekSteps];
  const span = Math.min(Math.max(Math.round((last - first) * zoom), 6), data.weekSteps - 1);
  const wanted = Math.round((first + last - span) / 2 + shift * span);
  const from = Math.min(Math.max(wanted, start), start + data.weekSteps - 1 - span);
  return show(view.week, from, from + span);
}

// After the reader has dragged, show whole steps, and at least two.
function followDrag(changes) {
  if (!Object.keys(changes).some((key) => key.includes(".range"))) return;
  const [start, zero] = [view.week * data.weekSteps, Date.parse(data.weekStarts[view.week])];
  const parse = (time) => Date.parse(`${time.includes(" ") ? time.replace(" ", "T") : `${time}T00:00`}Z`);
  const [first, last] = byId("dispatch-chart").layout.xaxis.range.map((time) => (parse(time) - zero) / STEP_MS);
  show(view.week, start + Math.floor(first), start + Math.ceil(last));
}

function goToDispatch() {
  byId("dispatch").scrollIntoView();
  byId("dispatch-caption").focus({ preventScroll: true });
}

data.weekStarts.forEach((start, week) => {
  byId("week").add(new Option(`Week ${data.weekNumbers[week]}, from ${start.slice(0, 10)}`, week));
});
const worst = document.querySelector(`[data-policy="${view.policy}"] [data-start]`);
await Promise.all([drawCumulative(), drawRisk(), ...drawTimes(), showEvent(worst), drawPrices(), drawBuses(), drawLines()]);

for (const button of all("[data-choice] button")) {
  button.onclick = () => choose(button.parentElement.dataset.choice, button.value);
}
for (const menu of all("select[data-choice]")) menu.onchange = () => choose(menu.dataset.choice, menu.value);
for (const row of all("[data-start]")) row.onclick = () => showEvent(row).then(goToDispatch);
for (const button of all("[data-zoom], [data-shift]")) button.onclick = () => move(button.dataset);
byId("week").onchange = ({ target }) => show(Number(target.value));
byId("whole-week").onclick = () => show(view.week);
byId("back").onclick = () => {
  choose("policy", ownerOf(view.event));
  byId("events").scrollIntoView();
  view.event.querySelector("button").focus();
};
// The browser's count of clicks, as Plotly's own misses a double click on a busy machine.
byId("dispatch-chart").addEventListener("mousedown", (press) => {
  if (press.detail !== 2 || !press.target.closest(".draglayer")) return;
  press.stopPropagation();
  press.preventDefault();
  show(view.week);
}, { capture: true });
byId("dispatch-chart").on("plotly_relayout", followDrag);
// Plotly would take a swipe for a zoom, and the page could not be scrolled.
byId("dispatch-chart").addEventListener("touchstart", (touch) => touch.stopPropagation(), { capture: true, passive: true });
byId("week-chart").on("plotly_click", ({ points }) => show(points[0].pointIndex).then(goToDispatch));
byId("cumulative-chart").on("plotly_click", ({ points: [point] }) => {
  const row = data.hourly[point.pointIndex];
  showAround(row, row + 1);
  choose("policy", point.curveNumber).then(goToDispatch);
});
matchMedia("(prefers-color-scheme: dark)").onchange = () => [drawCumulative(), drawRisk(), ...REDRAW.policy()];
document.body.dataset.ready = "true";
