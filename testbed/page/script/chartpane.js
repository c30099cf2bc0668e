// The pane that holds the chart: its choices, its cursor, and saving it.

const chartScroll = byId("chart-scroll");
const chartView = { stretch: 1, grid: null, frames: [] };

function chartedFrames() {
  const { start_s, end_s } = state.clip;
  return shownFrames().filter(
    (frame) =>
      frame.end_s >= start_s &&
      frame.sent_s <= end_s &&
      (byId("others").checked || isProminent(frame)),
  );
}

function drawChart() {
  if (!state.clip) return;
  const { start_s, end_s, flight_s } = state.clip;
  const span_s = end_s - start_s || 0.001;
  // It fills the pane, or is longer if a hop would otherwise be too flat to write on.
  const fitting = chartScroll.clientHeight - CHART.head - 2 * CHART.top - 6;
  const hop = state.clip.kind === "repair" ? 34 : 22;
  const height = clamp((hop * span_s) / flight_s, Math.max(200, fitting), 4000) * chartView.stretch;
  const frames = chartedFrames();
  const grid = chartGrid(frames, chartScroll.clientWidth, height / span_s);
  Object.assign(chartView, { grid, frames });
  redraw(set(byId("chart-head"), { width: grid.width, height: CHART.head }), chartHead(grid));
  set(byId("chart"), { width: grid.width, height: grid.height });
  redraw(byId("chart-body"), chartBody(grid, frames));
  moveChartCursor();
}

function moveChartCursor() {
  if (!state.clip || !chartView.grid) return;
  const y = chartView.grid.y(state.time_s);
  // A layer of its own, or each step would repaint the arrows under it.
  Object.assign(byId("chart-cursor").style, {
    width: `${chartView.grid.width - CHART.left}px`,
    transform: `translate(${CHART.left}px, ${CHART.head + y}px)`,
  });
  const [top, room] = [chartScroll.scrollTop, chartScroll.clientHeight - CHART.head];
  if (y < top || y > top + room - 10) chartScroll.scrollTop = y - room / 4;
}

const chartCaption = () =>
  `Time runs down, in milliseconds from the ${state.clip.kind === "repair" ? "loss" : "failure"} ` +
  `at ${seconds(state.clip.time_s, 6)}.` +
  (state.clip.frames.some(({ computed }) => computed) ? " A time with ~ is computed." : "");

function drawChartChoices() {
  if (!state.clip) return;
  const { title, troubled, followed, frames, notes = [] } = state.clip;
  const packets = new Map(troubled);
  if (followed && !packets.has(followed)) packets.set(followed, frames.find(isFollowed));
  const hasFlows = unique([...packets.values()].map(({ flow }) => flow)).length > 1;
  const option = ([packet, { flow, sequence, reverse }]) =>
    html(
      "option",
      { value: packet },
      `${(hasFlows && flow) || "packet"} ${sequence}${reverse ? " back" : ""}`,
    );
  redraw(byId("followed"), html("option", { value: "" }, "none"), [...packets].map(option));
  byId("followed").value = followed ?? "";
  redraw(byId("chart-title"), title);
  redraw(byId("chart-notes"), [chartCaption(), ...notes].join(" "));
}

/** The chart as it stands, with its own legend, as a document that needs nothing else. */
function chartDocument() {
  const { grid, frames } = chartView;
  const width = Math.max(grid.width, textWidth(chartCaption(), 11) + CHART.left + CHART.right);
  let [x, y] = [CHART.left, CHART.head + grid.height + 14];
  const entry = (words, draw) => {
    const length = 54 + textWidth(words, 11);
    if (x + length > width) [x, y] = [CHART.left, y + 18];
    const shapes = [
      draw({ x, y }),
      svg("text", { x: x + 38, y: y + 4, "font-size": 11, fill: INK }, words),
    ];
    x += length;
    return shapes;
  };
  const legend = [
    [...KINDS]
      .filter(([kind]) => frames.some((frame) => frame.kind === kind))
      .map(([kind, { words }]) =>
        entry(words, (at) => arrowShape(kind, { p: at, q: towards(at, 0, 32), strong: true })),
      ),
    frames.some((frame) => frame.lost) && entry("lost", (at) => cross(towards(at, 0, 24), 5)),
  ];
  const height = y + 32;
  const root = svg(
    "svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT },
    svg("title", {}, state.clip.title),
    svg("desc", {}, (state.clip.notes ?? []).join(" ")),
    svg("rect", { width, height, fill: "white" }),
    svg("g", { transform: `translate(0 ${CHART.head})` }, chartBody(grid, frames)),
    chartHead(grid),
    legend,
    svg("text", { x: CHART.left, y: y + 22, "font-size": 11, fill: INK }, chartCaption()),
  );
  return { text: new XMLSerializer().serializeToString(root), width, height };
}

function download(blob, extension) {
  const href = URL.createObjectURL(blob);
  const name = state.clip.title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
  html("a", { href, download: `${name || "chart"}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

async function savePng() {
  const { text, width, height } = chartDocument();
  const image = html("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const scale = Math.min(3, 16000 / Math.max(width, height)); // browsers refuse a larger canvas
  const canvas = html("canvas", {
    width: Math.ceil(scale * width),
    height: Math.ceil(scale * height),
  });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, "png"));
}

set(byId("save-svg"), {
  click: () => download(new Blob([chartDocument().text], { type: "image/svg+xml" }), "svg"),
});
set(byId("save-png"), { click: savePng });
set(byId("followed"), { change: (event) => follow(event.target.value || null) });
set(byId("others"), { change: drawChart });
onClick("stretch", ({ stretch }) => {
  chartView.stretch = clamp(chartView.stretch * Number(stretch), 1 / 16, 16);
  drawChart();
});
on("clip", () => {
  chartView.stretch = 1;
});
on("clip frames", drawChartChoices);
on("clip frames", drawChart);
on("time", moveChartCursor);
onResize(chartScroll, drawChart);
