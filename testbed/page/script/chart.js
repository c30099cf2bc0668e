// A clip as a message sequence chart: a line for each router, and time running down to scale.
// It uses attributes and no style sheet, so that it looks the same when it is saved by itself.

const CHART = { left: 52, right: 10, head: 30, top: 16, leastColumn: 56 };

/** The columns, and functions from a router to x and from a time to y. */
function chartGrid(frames, width, pixelsPerS) {
  const { clip } = state;
  const ends = new Set(frames.flatMap(({ sender, receiver }) => [sender, receiver]));
  const columns = unique([...clip.nodes, ...ends]).filter((node) => ends.has(node));
  const widest = largest(columns.map((node) => textWidth(shorten(node, 14), 12, true) + 16), CHART.leastColumn);
  const column = Math.max(widest, (width - CHART.left - CHART.right) / Math.max(1, columns.length));
  const y = (time_s) => CHART.top + (clamp(time_s, clip.start_s, clip.end_s) - clip.start_s) * pixelsPerS;
  return {
    columns,
    x: (node) => CHART.left + (columns.indexOf(node) + 0.5) * column,
    y,
    width: Math.max(width, Math.floor(CHART.left + CHART.right + columns.length * column)),
    height: y(clip.end_s) + CHART.top,
  };
}

function chartHead(grid) {
  return [
    svg("text", { x: CHART.left - 8, y: 20, "text-anchor": "end", "font-size": 11, fill: INK }, "ms"),
    grid.columns.map((node) => {
      const [text, x] = [shorten(node, 14), grid.x(node)];
      const width = Math.max(34, textWidth(text, 12, true) + 12);
      const rx = net.host.has(node) ? 0 : 11;
      return svg("g", { class: "column", "data-node": node },
        svg("rect", { x: x - width / 2, y: 5, width, height: 22, rx, fill: "white", stroke: INK }),
        centredText({ x, y: 16 }, text, 12, { "font-weight": "bold", fill: INK }));
    }),
  ];
}

function chartAxes(grid) {
  const { start_s, end_s, time_s } = state.clip;
  const across = (y, paint) => line({ x: CHART.left - 4, y }, { x: grid.width - CHART.right, y }, paint);
  return [
    ticks(clipMs(start_s), clipMs(end_s), grid.height / 45).map((ms) => {
      const y = grid.y(time_s + ms / 1000);
      const place = { x: CHART.left - 8, y: y + 4, "text-anchor": "end", "font-size": 11 };
      return svg("g", { class: "tick" },
        across(y, ms ? { stroke: "#edf0f3" } : { stroke: ALARM, "stroke-dasharray": "2 3" }),
        svg("text", { ...place, fill: ms ? "#52606d" : ALARM }, String(ms)));
    }),
    grid.columns.map((node) =>
      line({ x: grid.x(node), y: 0 }, { x: grid.x(node), y: grid.height }, { stroke: GREY })),
  ];
}

/** The part of a frame's flight that lies within the clip. */
function arrowEnds(grid, frame) {
  const [from, to] = [grid.x(frame.sender), grid.x(frame.receiver)];
  const point = (time_s, whole) => {
    const within_s = clamp(time_s, state.clip.start_s, state.clip.end_s);
    const share = within_s === time_s ? whole : (within_s - frame.sent_s) / (frame.end_s - frame.sent_s || 1);
    return { x: from + (to - from) * frame.reach * clamp(share, 0, 1), y: grid.y(time_s) };
  };
  return [point(frame.sent_s, 0), point(frame.end_s, 1)];
}

const isProminent = (frame) =>
  isPacket(frame) ? isFollowed(frame) || (!state.clip.followed && frame.kind !== "data") : frame.kind !== "hello";

function arrowShape(kind, p, q, strong, hasHead = true) {
  const { colour, dashes, width = 1.6 } = KINDS.get(kind);
  const [heading, size] = [bearing(p, q), strong ? 9 : 5];
  const head = [q, towards(q, heading + 2.75, size), towards(q, heading - 2.75, size)];
  return [
    line(p, q, { stroke: colour, "stroke-width": strong ? width : 0.8, "stroke-dasharray": dashes }),
    hasHead && svg("polygon", { points: pointList(head), fill: colour }),
  ];
}

function drawArrow(grid, frame) {
  const [p, q] = arrowEnds(grid, frame);
  const [strong, hasEnded] = [isProminent(frame), frame.end_s <= state.clip.end_s];
  const attributes = {
    class: "arrow",
    opacity: strong ? null : frame.kind === "data" && !frame.lost ? 0.25 : 0.5,
    "data-frame": frame.index,
    "data-type": frame.kind,
    "data-packet": frame.packet,
  };
  return svg("g", attributes,
    svg("title", {}, describeFrame(frame)),
    arrowShape(frame.kind, p, q, strong, hasEnded && frame.arrived_s != null),
    line(p, q, { stroke: "white", "stroke-opacity": 0, "stroke-width": 6 }),
    frame.lost && hasEnded && cross(q, strong ? 5 : 3));
}

/** On a white ground, since not every program that reads SVG can outline text. */
function chartNote(lettering, text, size, offers, fill) {
  const box = lettering.place(textWidth(text, size) + 4, size + 2, offers);
  if (!box) return null;
  const { x, y, width, height } = box;
  const ground = { x: x - width / 2, y: y - height / 2, width, height, rx: 2 };
  return [
    svg("rect", { ...ground, fill: "white", "fill-opacity": 0.85 }),
    centredText(box, text, size, { fill }),
  ];
}

function arrowNotes(grid, frames) {
  const lettering = new Lettering(grid.width, grid.height);
  lettering.reserve({ x: 0, y: grid.height / 2 }, 2 * CHART.left - 8, grid.height);
  for (const frame of frames) if (frame.lost) lettering.reserve(arrowEnds(grid, frame)[1], 12);
  const names = frames.map((frame) => {
    const [p, q] = arrowEnds(grid, frame);
    const [above, below] = [-Math.PI / 2, Math.PI / 2].map((turn) => bearing(p, q) + (q.x < p.x ? -turn : turn));
    const offers = [0.5, 0.3, 0.7].flatMap((share) =>
      [above, below].map((angle) => ({ from: along(p, q, share), angle, gap: 2 })));
    return chartNote(lettering, shorten(frameText(frame), 28), 11, offers, KINDS.get(frame.kind).colour);
  });
  const written = new Set();
  const times = frames.flatMap((frame) => {
    const ends = [
      [frame.sender, frame.sent_s, frame.receiver, frame.computed === "sent" || frame.computed === "lost"],
      [frame.receiver, frame.arrived_s, frame.sender, frame.computed === "arrived"],
    ];
    return ends.map(([node, time_s, other, isComputed]) => {
      if (time_s == null || time_s < state.clip.start_s || time_s > state.clip.end_s) return null;
      const text = `${isComputed ? "~" : ""}${clipMs(time_s).toFixed(2)}`;
      if (written.has(keyOf(node, text))) return null;
      written.add(keyOf(node, text));
      const from = { x: grid.x(node), y: grid.y(time_s) };
      const away = grid.x(other) > from.x ? Math.PI : 0;
      const angle = away + (away ? 0.5 : -0.5);
      return chartNote(lettering, text, 9, [{ from, angle, gap: 3 }], "#52606d");
    });
  });
  return svg("g", { "pointer-events": "none" }, names, times);
}

function chartBody(grid, frames) {
  const [strong, faint] = [frames.filter(isProminent), frames.filter((frame) => !isProminent(frame))];
  return [
    chartAxes(grid),
    [...faint, ...strong].map((frame) => drawArrow(grid, frame)),
    arrowNotes(grid, [...strong.filter(isPacket), ...strong.filter((frame) => !isPacket(frame))]),
  ];
}
