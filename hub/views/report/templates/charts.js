// The values under the pointer. They are read back from the drawn paths, so the file need not hold them twice.

const REACH = 25; // pixels from the pointer to a mark, beyond which there is a gap in the data
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const pointsByPath = new WeakMap();
const reading = document.getElementById("reading");
let pointerLine = null;

// A path is runs of "M x y", each followed by relative steps.
function pointsOf(path) {
  if (!pointsByPath.has(path)) {
    const points = [];
    for (const run of path.getAttribute("d").split("M").slice(1)) {
      const numbers = run.match(/-?\d+/g).map(Number);
      for (let i = 0, x = 0, y = 0; i + 1 < numbers.length; i += 2) {
        x += numbers[i];
        y += numbers[i + 1];
        points.push({ x, y });
      }
    }
    pointsByPath.set(path, points);
  }
  return pointsByPath.get(path);
}

// With no digit finer than the drawing's `step`.
function rounded(value, step) {
  const digits = Math.min(12, Math.max(0, -Math.ceil(Math.log10(step))));
  return value.toLocaleString("en", { maximumFractionDigits: digits });
}

function timeText(seconds, step) {
  const time = new Date(1000 * seconds);
  const day = `${time.getUTCDate()} ${MONTHS[time.getUTCMonth()]} ${time.getUTCFullYear()}`;
  return step < 7200 ? `${day}, about ${String(time.getUTCHours()).padStart(2, "0")}:00` : day;
}

function readOut(chart, clientX) {
  const plot = chart.querySelector("svg");
  const { width, height } = plot.viewBox.baseVal;
  const { a: scale, e: left } = plot.getScreenCTM();
  const [x0, x1, y0, y1] = chart.dataset.axes.split(" ").map(Number);
  const [xStep, yStep] = [(x1 - x0) / width, (y1 - y0) / height];
  const pointer = (clientX - left) / scale;
  const away = (point) => Math.abs(point.x - pointer);
  const lines = [];
  let x = null;
  for (const path of [...plot.querySelectorAll("[data-name]")].reverse()) {
    const nearest = pointsOf(path).reduce((best, point) => (away(point) < away(best) ? point : best));
    if (away(nearest) * scale > REACH) continue;
    x ??= nearest.x;
    const ys = pointsOf(path).filter((point) => point.x === nearest.x).map((point) => point.y);
    const [low, high] = [Math.max(...ys), Math.min(...ys)].map((y) => rounded(y1 - y * yStep, yStep));
    const isAtEdge = ys.includes(0) || (ys.includes(height) && y0 !== 0);
    const beyond = isAtEdge && !("across" in chart.dataset) ? " or beyond" : "";
    lines.push(`${path.dataset.name}: ${low === high ? low : `${low} to ${high}`} ${chart.dataset.unit}${beyond}`);
  }
  if (x === null) return null;
  const across = x0 + x * xStep;
  const where = "across" in chart.dataset ? `${rounded(across, xStep)} ${chart.dataset.across}` : timeText(across, xStep);
  return { plot, outline: `M${x} 0V${height}`, text: [where, ...lines].join("\n") };
}

function hideReading() {
  reading.hidden = true;
  pointerLine?.remove();
}

function showReading(event) {
  const chart = event.target.closest?.(".chart[data-axes]");
  const found = chart && readOut(chart, event.clientX);
  if (!found) return hideReading();
  pointerLine ??= document.createElementNS(chart.namespaceURI, "path");
  pointerLine.setAttribute("class", "pointer");
  pointerLine.setAttribute("d", found.outline);
  found.plot.append(pointerLine);
  reading.textContent = found.text;
  reading.hidden = false;
  reading.style.left = `${Math.max(4, event.clientX - reading.offsetWidth - 12)}px`;
  reading.style.top = `${Math.max(4, event.clientY - reading.offsetHeight - 16)}px`;
}

for (const name of ["pointermove", "pointerdown"]) addEventListener(name, showReading);
for (const name of ["scroll", "hashchange", "beforeprint"]) addEventListener(name, hideReading);
