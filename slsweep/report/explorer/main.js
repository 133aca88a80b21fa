// Joins the form, the figure and the reading of values.

const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [-1, 0], ArrowUp: [1, 0] };
const HINT = "Point at the figure to read a value, or focus it and use the arrow keys.";

const contents = JSON.parse(part("contents").textContent);
const plot = part("plot");
const controls = new Controls(redraw);
let view = null;
let cursor = null;
let openNumber = null;
let isDrawing = false;
let isStale = false;
let isListening = false;
let isPinned = false;

const forTheShell = (word) => (/^[\w./=:+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function showCommand(result, cell) {
  const words = ["slsweep", "show", contents.store, ...result.pointWords(cell)];
  part("command").textContent = words.map(forTheShell).join(" ");
  part("replay").hidden = !contents.store;
}

function onClick({ points: [point] }) {
  if (isDrawing) return;
  isPinned = true;
  showCommand(view.result, view.cellAt(...(point.customdata ?? point.pointNumber)));
}

function showReading(result, cell) {
  if (!isPinned) showCommand(result, cell);
  part("value").textContent = result.valueText(cell);
  part("place").textContent = result.placeText(cell);
}

function clearReading() {
  part("value").textContent = "";
  part("place").textContent = HINT;
  part("tip").hidden = true;
}

function onHover({ points: [point], event }) {
  if (isDrawing) return;
  const cell = view.cellAt(...(point.customdata ?? point.pointNumber));
  showReading(view.result, cell);
  const tip = part("tip");
  tip.textContent = `${part("value").textContent}\n${part("place").textContent}`;
  tip.hidden = false;
  const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - tip.offsetWidth);
  tip.style.transform = `translate(${left}px, ${event.clientY + 14}px)`;
}

function onKey(event) {
  const step = STEPS[event.key];
  if (!step || isDrawing) return;
  event.preventDefault();
  const sizes = [view.rows.length, view.columns.length];
  const stride = event.shiftKey ? 10 : 1;
  const moved = (at, way) => Math.max(0, Math.min(at + stride * step[way], sizes[way] - 1));
  isPinned = false;
  cursor = cursor ? cursor.map(moved) : [0, 0];
  showReading(view.result, view.cellAt(...cursor));
  Plotly.relayout(plot, { annotations: [pointerTo(view, view.markAt(...cursor))] });
}

function showKey(marks) {
  const counts = new Map();
  for (const { gap } of marks) if (gap) counts.set(gap, (counts.get(gap) ?? 0) + 1);
  const entries = [...counts].map(([gap, count]) => {
    const swatch = element("i", {});
    swatch.style.background = gap.colour;
    return element("span", {}, swatch, `${gap.text}: ${counted(count)}`);
  });
  const flagged = marks.filter((mark) => mark.isFlagged && !mark.gap).length;
  const look = view?.kind === "curves" ? " (open marks)" : "";
  if (flagged) entries.push(element("span", {}, `flagged${look}: ${counted(flagged)}`));
  part("key").replaceChildren(...entries);
}

async function draw() {
  const number = Number(part("result").value);
  if (number !== openNumber) controls.offer(await Result.open(contents, number));
  openNumber = number;
  const { result, choice } = controls;
  view = choice.across ? new View(result, choice) : null;
  cursor = null;
  isPinned = false;
  part("replay").hidden = true;
  const marks = view?.marks() ?? [];
  clearReading();
  showKey(marks.flat());
  const thinning = [result.thinningText(), view?.thinningText()].filter(Boolean).join(" ");
  part("thinning").textContent = thinning;
  part("thinning").hidden = !thinning;
  plot.hidden = !view;
  if (!view) return showReading(result, choice.cell);
  const { across, second, kind, isLog } = view;
  const zoomKey = [number, across.name, across.isLog, second?.name, second?.isLog, kind, isLog];
  await Plotly.react(plot, figureOf(view, marks, JSON.stringify(zoomKey)));
  if (!isListening) {
    plot.on("plotly_hover", onHover);
    plot.on("plotly_click", onClick);
    plot.on("plotly_unhover", clearReading);
    plot.addEventListener("keydown", onKey);
  }
  isListening = true;
}

// A slider moves faster than a large figure is drawn, so only its last position is.
async function redraw() {
  isStale = true;
  if (isDrawing) return;
  isDrawing = true;
  part("form").setAttribute("aria-busy", "true");
  try {
    while (isStale) {
      await new Promise((resolve) => setTimeout(resolve));
      isStale = false;
      await draw();
    }
  } catch (error) {
    // The last figure must not stand under the new choices.
    plot.hidden = true;
    part("value").textContent = "";
    part("place").textContent = `This browser could not draw the figure: ${error.message}`;
    throw error;
  } finally {
    isDrawing = false;
    part("form").setAttribute("aria-busy", "false");
  }
}

const titled = ({ name, description }) => (description ? `${name}: ${description}` : name);
fill(part("result"), [...contents.results.map(titled).entries()], 0);
part("result").addEventListener("change", redraw);
part("form").hidden = false;
redraw();
