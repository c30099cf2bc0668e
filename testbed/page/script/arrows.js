// The chart's arrows, and the words beside them.

const BOW = 13;

/** The part of a frame's flight that lies within the clip. A lost one stops short of its receiver. */
function arrowEnds(grid, frame) {
  const from = grid.x(frame.sender);
  const way = grid.x(frame.receiver) - from;
  const length = frame.arrived_s == null ? way - (Math.sign(way) * grid.column) / 2 : way;
  const point = (time_s, whole) => {
    const within_s = clamp(time_s, state.clip.start_s, state.clip.end_s);
    const flown = (within_s - frame.sent_s) / (frame.end_s - frame.sent_s || 1);
    return { x: from + length * (within_s === time_s ? whole : flown), y: grid.y(time_s) };
  };
  return [point(frame.sent_s, 0), point(frame.end_s, 1)];
}

/**
 * Packets first, and signalling last. An answer leaves just after its repair and would hide it, so
 * such an arrow is bowed between its true ends.
 */
function arrowsOf(grid, frames) {
  const rank = (frame) => (isPacket(frame) ? 0 : frame.kind === "signalling" ? 2 : 1);
  const strong = [];
  return [...frames]
    .sort((a, b) => rank(a) - rank(b))
    .map((frame) => {
      const [p, q] = arrowEnds(grid, frame);
      const arrow = { frame, p, q, strong: isProminent(frame), bow: 0 };
      if (!arrow.strong) return arrow;
      if (!isPacket(frame)) {
        const hidden = strong.filter(
          (other) => distance(other.p, p) < 5 && distance(other.q, q) < 5,
        );
        const twin = hidden.find((other) => frameText(other.frame) === frameText(frame));
        const size = Math.min(BOW, distance(p, q) / 8) * Math.sign(q.x - p.x);
        arrow.bow = twin ? twin.bow : ([0, -1, 1, -2, 2][hidden.length] ?? 0) * size;
        arrow.isRepeat = Boolean(twin);
      }
      strong.push(arrow);
      return arrow;
    });
}

function arrowShape(kind, { p, q, strong, bow = 0 }, hasHead = true) {
  const { colour, dashes, width = 1.7 } = KINDS.get(kind);
  const control = along(p, q, 0.5, 2 * bow);
  const [heading, size] = [bearing(control, q), strong ? 6 + 2 * Math.min(width, 2) : 4];
  const head = [q, towards(q, heading + 2.8, size), towards(q, heading - 2.8, size)];
  const stroke = {
    stroke: colour,
    "stroke-width": strong ? width : 0.7,
    "stroke-dasharray": dashes,
  };
  return [
    svg("path", { d: `M${pointList([p])} Q${pointList([control, q])}`, fill: "none", ...stroke }),
    hasHead && svg("polygon", { points: pointList(head), fill: colour }),
  ];
}

function drawArrow(arrow) {
  const { frame, p, q, strong } = arrow;
  const hasEnded = frame.end_s <= state.clip.end_s;
  const opacity = strong ? null : frame.kind === "data" && !frame.lost ? 0.22 : 0.45;
  const attributes = {
    class: "arrow",
    "stroke-opacity": opacity,
    "fill-opacity": opacity,
    "data-type": frame.kind,
    "data-packet": frame.packet,
  };
  return svg(
    "g",
    attributes,
    svg("title", {}, describeFrame(frame)),
    arrowShape(frame.kind, arrow, hasEnded && frame.arrived_s != null),
    line(p, q, { stroke: "white", "stroke-opacity": 0, "stroke-width": 6 }), // for the pointer
    frame.lost && hasEnded && cross(q, strong ? 5 : 3),
  );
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

/** Whether it only carries on what another arrow has just brought, and so needs no name. */
function isRelayed({ frame, p }, arrows) {
  return (
    (isPacket(frame) || frame.kind === "signalling") &&
    arrows.some(
      ({ frame: other, q }) =>
        other.kind === frame.kind &&
        other.receiver === frame.sender &&
        other.sender !== frame.receiver &&
        distance(p, q) < 6 &&
        frameText(other) === frameText(frame),
    )
  );
}

function arrowName(lettering, { frame, p, q, bow }) {
  const down = Math.sign(q.x - p.x);
  const offers = [0.5, 0.3, 0.7].flatMap((share) =>
    (bow ? [Math.sign(bow)] : [down, -down]).map((side) => ({
      from: along(p, q, share, bow),
      angle: bearing(p, q) + (side * Math.PI) / 2,
      gap: 2,
    })),
  );
  const noun = { data: "packet", repair: "repair", returned: "copy" }[frame.kind];
  const text =
    noun && !frame.text && frame.sequence != null ? `${noun} ${frame.sequence}` : frameText(frame);
  const size = frame.kind === "signalling" ? 10 : 12;
  return chartNote(lettering, shorten(text, 28), size, offers, KINDS.get(frame.kind).colour);
}

/** Each is written once, across the line from its arrow: arrivals above, departures below. */
function arrowTimes(lettering, { frame, p, q }, written) {
  const ends = [
    [p, q, frame.sent_s, frame.computed === "sent" || frame.computed === "lost"],
    [q, p, frame.arrived_s, frame.computed === "arrived"],
  ];
  return ends.map(([from, other, time_s, isComputed]) => {
    if (time_s == null || time_s < state.clip.start_s || time_s > state.clip.end_s) return null;
    const rounded_ms = Math.round(100 * clipMs(time_s)) / 100 + 0; // adding 0 turns -0 into 0
    const text = `${isComputed ? "~" : ""}${rounded_ms.toFixed(2)}`;
    if (written.has(keyOf(from.x, text))) return null;
    written.add(keyOf(from.x, text));
    const below = from === p ? 0.5 : -0.5;
    const angle = other.x > from.x ? Math.PI - below : below;
    return chartNote(lettering, text, 10, [{ from, angle, gap: 3 }], "#52606d");
  });
}

function arrowNotes(grid, arrows) {
  const lettering = new Lettering(grid.width, grid.height);
  lettering.reserve({ x: 0, y: grid.height / 2 }, 2 * CHART.left - 8, grid.height);
  for (const { frame, q } of arrows) if (frame.lost) lettering.reserve(q, 12);
  const isSignalling = ({ frame }) => frame.kind === "signalling";
  const main = arrows.filter((arrow) => !isSignalling(arrow));
  const named = [];
  const names = (some) =>
    some
      .filter((arrow) => !arrow.isRepeat)
      .map((arrow) => {
        const name = isRelayed(arrow, named) ? [] : arrowName(lettering, arrow);
        if (name) named.push(arrow);
        return name;
      });
  const written = new Set();
  return svg(
    "g",
    { "pointer-events": "none" },
    names(main),
    names(arrows.filter(isSignalling)),
    main.map((arrow) => arrowTimes(lettering, arrow, written)),
  );
}
