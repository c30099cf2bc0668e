// Links on the map. Traffic keeps to the right: its width is its rate, and its colour how full the
// link is.

const LOAD_STEPS = [
  { below: 0.1, colour: "#8ec3e6" },
  { below: 0.5, colour: "#3f93cf" },
  { below: 0.9, colour: "#0b559f" },
  { below: Infinity, colour: "#1a1240" },
];

// At least this, or the Hellos of an idle lab would look like a flood.
let peak_bps = 1e6;
function notePeak(moment) {
  for (const link of moment.link.values()) peak_bps = largest(link.load_bps ?? [], peak_bps);
}
moments.forEach(notePeak);

const endsOf = (name) => [onScreen(net.link.get(name).a), onScreen(net.link.get(name).b)];
const widestLane = () => clamp(0.6 * routerRadius(), 3, 6);

function lane(from, to, load_bps, rate_bps) {
  const width = widestLane() * Math.sqrt(load_bps / peak_bps);
  const share = rate_bps ? load_bps / rate_bps : 0;
  if (!load_bps || (load_bps < 0.002 * peak_bps && share < 0.1)) return null;
  const { colour } = LOAD_STEPS.find((step) => share < step.below);
  const aside = width / 2 + 0.5;
  const stroke = { class: "lane", stroke: colour, "stroke-width": Math.max(1, width) };
  const hasArrow = distance(from, to) > 50 && width > 0.35 * widestLane();
  return [
    line(along(from, to, 0, aside), along(from, to, 1, aside), stroke),
    hasArrow &&
      polygon(along(from, to, 0.72, aside), 3, width / 2 + 3, bearing(from, to), {
        class: "heading",
      }),
  ];
}

function drawLink(name, isAside) {
  const [p, q] = endsOf(name);
  const {
    state: condition = "up",
    load_bps = [],
    rate_bps = [],
    loss = [],
  } = stateOf("link", name);
  const attributes = {
    class: classList({
      link: true,
      selected: isSelected("link", name),
      lossy: loss.some(Boolean),
      aside: isAside,
    }),
    "data-state": condition,
    ...selecting("link", name),
  };
  const load = load_bps.length ? `, ${load_bps.map(bitRate).join(" and back ")}` : "";
  // A box and not a wide line, so that a level link has an area to be clicked in.
  const corners = [
    [0, -7],
    [1, -7],
    [1, 7],
    [0, 7],
  ].map(([share, aside]) => along(p, q, share, aside));
  return svg(
    "g",
    attributes,
    svg("title", {}, `${name}: ${condition}${load}`),
    svg("polygon", { class: "reach", points: pointList(corners) }),
    line(p, q, { class: "wire" }),
    !isCut(name) &&
      !state.clip && [lane(p, q, load_bps[0], rate_bps[0]), lane(q, p, load_bps[1], rate_bps[1])],
  );
}

/** Places beside a hop, nearest its middle first. Side 1 is the right, and -1 the left. */
function besideHop(p, q, sides, gap) {
  return [0.5, 0.36, 0.64].flatMap((share) =>
    sides.map((side) => ({
      from: along(p, q, share),
      angle: bearing(p, q) + (side * Math.PI) / 2,
      gap,
    })),
  );
}

function failureMark(lettering, name) {
  if (!isCut(name)) return null;
  const [middle, arm] = [along(...endsOf(name), 0.5), clamp(routerRadius(), 5, 7)];
  lettering.reserve(middle, 2 * arm + 4);
  return cross(middle, arm, { class: "failure", ...selecting("link", name) });
}

/** Says that a link is cut or silent, or what it is set to lose, or else what it has lost. */
function troubleTag(lettering, name) {
  const { state: condition, loss = [], drops = {} } = stateOf("link", name);
  const [p, q] = endsOf(name);
  const lost = sum(Object.values(drops));
  let text = null;
  if (isCut(name)) text = condition === "blackhole" ? "silent" : condition;
  else if (loss.some(Boolean)) text = `${unique(loss).map(percent).join(" / ")} loss`;
  else if (lost) text = `${figure(lost)} lost`;
  if (!text || state.clip || (distance(p, q) < 45 && !isCut(name))) return null;
  const offers = besideHop(p, q, [-1, 1], 10);
  return tag(lettering, text, offers, { class: "tag trouble", ...selecting("link", name) });
}

/** Written along its lane, or on a mesh it could be taken for another link's. */
function loadNotes(lettering, name) {
  const ends = endsOf(name);
  if (isCut(name) || state.clip || distance(...ends) < (net.link.size > 30 ? 150 : 95)) return null;
  return (stateOf("link", name).load_bps ?? []).map((load_bps, way) => {
    if (load_bps < 0.1 * peak_bps) return null;
    const [p, q, text] = [ends[way], ends[1 - way], bitRate(load_bps)];
    const [slope, length] = [Math.atan((q.y - p.y) / (q.x - p.x)), textWidth(text, 11)];
    const offers = [0.5, 0.36, 0.64].map((share) => ({
      from: along(p, q, share, widestLane() + 11),
    }));
    const box = lettering.place(
      Math.max(12, length * Math.cos(slope)),
      Math.max(12, length * Math.abs(Math.sin(slope))),
      offers,
    );
    const turned = box && `rotate(${(slope * 180) / Math.PI} ${box.x} ${box.y})`;
    return box && centredText(box, text, 11, { class: "load", transform: turned });
  });
}
