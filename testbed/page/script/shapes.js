// The small shapes that the map, the chart and the legend share.

// Okabe and Ito's colours, which the colour-blind can tell apart.
const [ORANGE, SKY, GREEN, BLUE, VERMILION, PURPLE] = [
  "#e69f00",
  "#56b4e9",
  "#009e73",
  "#0072b2",
  "#d55e00",
  "#cc79a7",
];
const [INK, GREY, ALARM] = ["#1f2933", "#7b8794", "#c81e1e"];

const line = (p, q, attributes, ...children) =>
  svg("line", { x1: p.x, y1: p.y, x2: q.x, y2: q.y, ...attributes }, children);
const pointList = (points) => points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");

/** A regular polygon, with a corner in the direction of `angle`. */
function polygon(centre, corners, radius, angle, attributes) {
  const corner = (_, n) => towards(centre, angle + (2 * Math.PI * n) / corners, radius);
  return svg("polygon", {
    points: pointList(Array.from({ length: corners }, corner)),
    ...attributes,
  });
}

function cross({ x, y }, arm, attributes = {}) {
  const d = `M${x - arm},${y - arm}l${2 * arm},${2 * arm}m0,${-2 * arm}l${-2 * arm},${2 * arm}`;
  const stroke = { d, fill: "none", "stroke-linecap": "round" };
  return svg(
    "g",
    attributes,
    svg("path", { ...stroke, stroke: "white", "stroke-width": arm / 2 + 3 }),
    svg("path", { ...stroke, stroke: ALARM, "stroke-width": arm / 2 }),
  );
}

/** Text in a rounded box, or null if there is no room. */
function tag(lettering, text, offers, attributes) {
  const box = lettering.place(textWidth(text, 11) + 10, 16, offers);
  if (!box) return null;
  const { x, y, width, height } = box;
  const outline = svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 4 });
  return svg("g", attributes, outline, centredText(box, text, 11));
}
