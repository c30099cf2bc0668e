// A clip as a message sequence chart: a line for each router, and time running down to scale.
// It uses attributes and no style sheet, so that it looks the same when it is saved by itself.

const CHART = { left: 52, right: 22, head: 30, top: 16, leastColumn: 48 };

/** The columns, and functions from a router to x and from a time to y. */
function chartGrid(frames, width, pixelsPerS) {
  const { clip } = state;
  const ends = new Set(frames.flatMap(({ sender, receiver }) => [sender, receiver]));
  const columns = unique([...clip.nodes, ...ends]).filter((node) => ends.has(node));
  const names = [0, ...columns.map((node) => textWidth(shorten(node, 14), 12, true)), 0];
  const widest = largest(
    pairs(names).map(([left, right]) => (left + right) / 2 + 15),
    CHART.leastColumn,
  );
  const column = Math.max(widest, (width - CHART.left - CHART.right) / Math.max(1, columns.length));
  const y = (time_s) =>
    CHART.top + (clamp(time_s, clip.start_s, clip.end_s) - clip.start_s) * pixelsPerS;
  return {
    columns,
    column,
    x: (node) => CHART.left + (columns.indexOf(node) + 0.5) * column,
    y,
    width: Math.max(width, Math.floor(CHART.left + CHART.right + columns.length * column)),
    height: y(clip.end_s) + CHART.top,
  };
}

function chartHead(grid) {
  return [
    svg(
      "text",
      { x: CHART.left - 8, y: 20, "text-anchor": "end", "font-size": 11, fill: INK },
      "ms",
    ),
    grid.columns.map((node) => {
      const [text, x] = [shorten(node, 14), grid.x(node)];
      const width = Math.max(34, textWidth(text, 12, true) + 12);
      const rx = net.host.has(node) ? 0 : 11;
      return svg(
        "g",
        { class: "column", "data-node": node },
        svg("rect", { x: x - width / 2, y: 5, width, height: 22, rx, fill: "white", stroke: INK }),
        centredText({ x, y: 16 }, text, 12, { "font-weight": "bold", fill: INK }),
      );
    }),
  ];
}

function chartAxes(grid) {
  const { start_s, end_s, time_s } = state.clip;
  const across = (y, paint) =>
    line({ x: CHART.left - 4, y }, { x: grid.width - CHART.right, y }, paint);
  return [
    ticks(clipMs(start_s), clipMs(end_s), grid.height / 45).map((ms) => {
      const y = grid.y(time_s + ms / 1000);
      const place = { x: CHART.left - 8, y: y + 4, "text-anchor": "end", "font-size": 11 };
      return svg(
        "g",
        { class: "tick" },
        across(y, ms ? { stroke: "#edf0f3" } : { stroke: ALARM, "stroke-dasharray": "2 3" }),
        svg("text", { ...place, fill: ms ? "#52606d" : ALARM }, String(ms)),
      );
    }),
    grid.columns.map((node) =>
      line({ x: grid.x(node), y: 0 }, { x: grid.x(node), y: grid.height }, { stroke: GREY }),
    ),
  ];
}

function chartBody(grid, frames) {
  const arrows = arrowsOf(grid, frames);
  const strong = arrows.filter((arrow) => arrow.strong);
  return [
    chartAxes(grid),
    [...arrows.filter((arrow) => !arrow.strong), ...[...strong].reverse()].map(drawArrow),
    arrowNotes(grid, strong),
  ];
}
