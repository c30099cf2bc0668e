// The time axis with its marks, and the flows' plots, all in line with the slider.

// `left` and `right` are as in style/time.css.
const PLOT = { left: 190, right: 24, height: innerHeight < 780 ? 32 : 44, gap: 10 };
const FLOW_COLOURS = [BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION];
const FLOW_DASHES = [null, "6 2", "2 2"];
const plotView = { width: 0, flows: [], plots: [] };

function timeX(time_s) {
  const [start_s, end_s] = timeSpan();
  const share = clamp((time_s - start_s) / (end_s - start_s || 1), 0, 1);
  return PLOT.left + share * (plotView.width - PLOT.left - PLOT.right);
}

function inSpan({ time_s }) {
  const [start_s, end_s] = timeSpan();
  return start_s <= time_s && time_s <= end_s;
}

function drawAxis() {
  const x = timeX;
  const mark = ({ time_s, text, source }) =>
    svg(
      "g",
      { class: `mark ${source}`, "data-time": String(time_s) },
      svg("title", {}, `${seconds(time_s)}: ${text}`),
      source === "scenario"
        ? polygon({ x: x(time_s), y: 7 }, 3, 7, -Math.PI / 2, {})
        : svg("rect", { x: x(time_s) - 1, y: 1, width: 2, height: 9 }),
    );
  // One mark for each pixel is enough, and the scenario's lie on top.
  const marks = (source) =>
    new Map(
      listedEvents()
        .filter((event) => event.source === source && inSpan(event))
        .reverse()
        .map((event) => [Math.round(x(event.time_s)), event]),
    ).values();
  const clipMark = (clip) =>
    svg(
      "g",
      { class: `mark clip ${clip.kind}`, "data-clip": clips.indexOf(clip) },
      svg("title", {}, `Watch in slow motion: ${clip.title}`),
      svg("circle", { cx: x(clip.time_s), cy: 22, r: 7 }),
      polygon({ x: x(clip.time_s), y: 22 }, 3, 4, 0, {}),
    );
  const failuresOnTop = [...clips].sort((a, b) => (a.kind === "failure") - (b.kind === "failure"));
  const hasClips = clips.length > 0 && !state.clip;
  const rowName = (words, y) => svg("text", { x: PLOT.left - 14, y, "text-anchor": "end" }, words);
  redraw(
    set(byId("axis"), { height: hasClips ? 46 : 30 }),
    rowName("events", 10),
    [...marks("router"), ...marks("scenario")].map(mark),
    hasClips && [rowName("slow motion", 26), failuresOnTop.map(clipMark)],
    ticks(...timeSpan(), plotView.width / 110).map((time_s) =>
      centredText({ x: x(time_s), y: hasClips ? 39 : 22 }, `${time_s} s`, 11),
    ),
  );
}

/** The flows to plot: those of the selection, or else all of them. */
function flowsInFocus() {
  const all = unique(state.series.map(({ flow }) => flow));
  if (state.selection?.kind === "flow") return all.filter((flow) => flow === state.selection.name);
  const chosen = all.filter((flow) => state.lsps.includes(net.flow.get(flow)?.lsp));
  return chosen.length && state.selection ? chosen : all;
}

const flowStroke = (index) => ({
  stroke: FLOW_COLOURS[index % FLOW_COLOURS.length],
  "stroke-dasharray": FLOW_DASHES[index % FLOW_DASHES.length],
});

/** Level within each step, since a value is that of the whole step. */
function curve({ start_s, step_s, values }, y) {
  const x = (index) => timeX(start_s + index * step_s).toFixed(1);
  return values
    .map((value, index) => {
      if (value == null) return "";
      const start = values[index - 1] == null ? `M${x(index)},` : "V";
      return `${start}${y(value).toFixed(1)}H${x(index + 1)}`;
    })
    .join("");
}

function drawPlot({ measure, unit, series }, row) {
  const top = PLOT.gap / 2 + row * (PLOT.height + PLOT.gap);
  const highest = largest(
    series.map(({ values }) => largest(values.filter((value) => value != null))),
    0,
  );
  const half = roundUp(highest || 1) / 10;
  const ceiling = highest ? half * Math.ceil(highest / half - 1e-9) : 1;
  const y = (value) => top + PLOT.height * (1 - value / ceiling);
  const [left, right] = [PLOT.left, plotView.width - PLOT.right];
  const scale = (value, drop) =>
    svg("text", { x: left - 6, y: y(value) + drop, "text-anchor": "end" }, figure(value));
  const flowCurve = (each) => {
    const index = plotView.flows.indexOf(each.flow);
    const paint = index < 0 ? { class: "curve crowd" } : { class: "curve", ...flowStroke(index) };
    return svg("path", { d: curve(each, y), ...paint }, svg("title", {}, each.flow));
  };
  return svg(
    "g",
    { class: "plot", "data-measure": measure },
    svg("rect", { x: left, y: top, width: Math.max(0, right - left), height: PLOT.height }),
    svg("text", { class: "measure", x: 14, y: top + 11 }, measure, svg("tspan", {}, ` ${unit}`)),
    scale(ceiling, 8),
    scale(0, 0),
    series.map(flowCurve),
  );
}

function drawPlots() {
  plotView.width = byId("timeline").clientWidth;
  const wanted = new Set(flowsInFocus());
  // More than there are colours are drawn as a crowd.
  plotView.flows = wanted.size <= FLOW_COLOURS.length ? [...wanted] : [];
  drawAxis();
  byId("plot-choice").hidden = Boolean(state.clip) || !state.series.length;
  const isWanted = ({ flow }) => wanted.has(flow);
  const shown = !state.clip && byId("show-plots").checked ? state.series.filter(isWanted) : [];
  const planOf = ({ measure, unit }) => keyOf(measure, unit);
  plotView.plots = unique(shown.map(planOf)).map((plan) => {
    const series = shown.filter((each) => planOf(each) === plan);
    return { ...series[0], series };
  });
  const height = plotView.plots.length * (PLOT.height + PLOT.gap);
  const played = state.events.filter((event) => event.source === "scenario" && inSpan(event));
  set(byId("plots"), { height });
  redraw(
    byId("curves"),
    plotView.plots.map(drawPlot),
    unique(played.map(({ time_s }) => timeX(time_s))).map((x) =>
      line({ x, y: 0 }, { x, y: height }, { class: "played" }),
    ),
  );
  const flowKey = (flow, index) =>
    html(
      "span",
      { class: "key" },
      keyPicture(line(KEY_LEFT, KEY_RIGHT, { class: "curve", ...flowStroke(index) })),
      chooser("flow", flow),
    );
  const crowd = unique(shown.map(({ flow }) => flow)).length;
  redraw(
    byId("flow-keys"),
    shown.length > 0 &&
      (plotView.flows.length
        ? plotView.flows.map(flowKey)
        : html(
            "span",
            { class: "key hint" },
            `${counted(crowd, "flow")}: choose an LSP or a flow to see its own`,
          )),
  );
  drawPlotCursor();
}

function drawPlotCursor() {
  const x = timeX(state.time_s);
  const reading = ({ series }, row) => {
    if (series.length > 1) return null;
    const [{ start_s, step_s, values }] = series;
    const steps = (state.time_s - start_s) / step_s;
    const value = data.live ? values.at(-1) : values[Math.floor(steps + 1e-9)];
    const y = PLOT.gap / 2 + row * (PLOT.height + PLOT.gap) + 29;
    return svg("text", { class: "reading", x: 14, y }, value == null ? "–" : figure(value));
  };
  redraw(
    byId("plot-cursor"),
    !data.live &&
      line(
        { x, y: 0 },
        { x, y: plotView.plots.length * (PLOT.height + PLOT.gap) },
        { class: "cursor" },
      ),
    plotView.plots.map(reading),
  );
}

function scrub(event) {
  const [start_s, end_s] = timeSpan();
  const x = event.clientX - byId("plots").getBoundingClientRect().left;
  if (data.live || event.buttons !== 1 || x < PLOT.left) return;
  jump(start_s + ((x - PLOT.left) / (timeX(end_s) - PLOT.left)) * (end_s - start_s));
}

set(byId("plots"), { pointerdown: scrub, pointermove: scrub });
set(byId("show-plots"), { change: drawPlots });
on("selection clip series events", drawPlots);
on("time", data.live ? drawPlots : drawPlotCursor);
onResize(byId("timeline"), drawPlots);
