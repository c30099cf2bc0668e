// The map, layer by layer. Where not every name fits, those that matter most are written first.

/** The routers and hosts that the reader is looking at. */
function nodesInFocus(routes) {
  const { kind, name } = state.selection ?? {};
  const subject = net[kind]?.get(name) ?? {};
  const flows = [...net.flow.values()].filter(
    ({ lsp }) => state.lsps.length === 1 && lsp === state.lsps[0],
  );
  const nodes = [
    ...(kind === "router" ? [name, ...neighbours.get(name).keys()] : []),
    ...(kind === "host" ? [name] : []),
    subject.a,
    subject.b,
    subject.router,
    subject.source,
    subject.destination,
    ...routes.flatMap(({ routers }) => routers),
    ...(state.clip?.nodes ?? []),
    ...flows.flatMap(({ source, destination }) => [source, destination]),
  ];
  return new Set(nodes.filter(isOnMap));
}

const dropsAt = (router) => sum(Object.values(stateOf("router", router).drops ?? {}));
const isMinor = (node) => net.host.has(node) || isSpur(node);
const radiusOf = (router) => routerRadius() * (isSpur(router) ? 0.75 : 1.1);

function drawRouter(name, focus) {
  const { state: condition = "running", gbuffer = [] } = stateOf("router", name);
  const [centre, r] = [onScreen(name), radiusOf(name)];
  const classes = classList({
    router: true,
    selected: isSelected("router", name),
    focus: focus.has(name),
  });
  const drops = dropsAt(name);
  return svg(
    "g",
    { class: classes, "data-state": condition, ...selecting("router", name) },
    svg("title", {}, `${name}: ${condition}${drops ? `, ${counted(drops, "frame")} dropped` : ""}`),
    svg("circle", { class: "reach", cx: centre.x, cy: centre.y, r: r + 5 }),
    svg("circle", { class: "body", cx: centre.x, cy: centre.y, r }),
    gbuffer.length > 0 && svg("circle", { class: "gbuffer", cx: centre.x, cy: centre.y, r: r / 2 }),
    hasFailed(name) && cross(centre, Math.max(4, 0.7 * r)),
    drops > 0 && dropMark(towards(centre, -Math.PI / 4, r + 1)),
  );
}

const dropMark = (centre) => polygon(centre, 3, 5.5, Math.PI / 2, { class: "drops" });

function drawHost(name) {
  const [centre, half] = [onScreen(name), 0.6 * routerRadius()];
  const attributes = { class: classList({ host: true, selected: isSelected("host", name) }) };
  return svg(
    "g",
    { ...attributes, ...selecting("host", name) },
    svg("title", {}, name),
    line(centre, onScreen(routerOf(name)), {}),
    svg("rect", {
      x: centre.x - half,
      y: centre.y - half,
      width: 2 * half,
      height: 2 * half,
      rx: 1.5,
    }),
  );
}

function nameOf(lettering, node, inFocus) {
  const from = onScreen(node);
  if (!isInSight(from)) return null;
  const isHost = net.host.has(node);
  const size = clamp(routerRadius() + 5, 11, 14) - (isMinor(node) ? 1 : 0);
  const angles = isHost
    ? [0, 1, -1].map((turn) => hostAngles.get(node) + (turn * Math.PI) / 2)
    : places.get(node).free;
  const gap = isHost ? 0.6 * routerRadius() + 3 : radiusOf(node) + 3;
  const gaps = inFocus || !isSpur(routerOf(node)) ? [gap, gap + 6] : [gap];
  const offers = gaps.flatMap((each) => angles.map((angle) => ({ from, angle, gap: each })));
  return lettering.write(
    shorten(node, 24),
    size,
    offers,
    {
      class: classList({ name: true, minor: isMinor(node), focus: inFocus }),
      "font-weight": isMinor(node) ? null : "bold",
      ...selecting(isHost ? "host" : "router", node),
    },
    inFocus || !isMinor(node),
  );
}

const byImportance = [...places.keys()].sort(
  (a, b) => neighbours.get(b).size - neighbours.get(a).size,
);

/** What the map has written, which the frames' words avoid. */
let mapLettering = new Lettering(0, 0);

function drawMap() {
  const routes = shownRoutes();
  const focus = nodesInFocus(routes);
  const links = [...net.link.keys()];
  // On a mesh, what a chosen LSP does not use steps back.
  const isNarrowed = places.size > 15 && routes.length > 0 && state.selection !== null;
  const used = new Set(
    routes.flatMap(({ routers }) => pairs(routers).map(([a, b]) => neighbours.get(a).get(b))),
  );
  const isAside = (link) =>
    isNarrowed && !used.has(link) && !isSelected("link", link) && !isCut(link);
  const roomAt = (node) => places.get(routerOf(node)).nearest * camera.scale;
  const hosts = [...net.host.keys()].filter(
    (host) =>
      focus.has(host) ||
      (net.host.size <= 20 && places.size <= 30) ||
      roomAt(host) > 8 * routerRadius() + 15,
  );

  const lettering = new Lettering(camera.width, camera.height);
  lettering.reserve({ x: 24, y: 56 }, 48, 112); // the buttons
  const sizeOf = (node) => (net.host.has(node) ? 1.2 * routerRadius() : 1.6 * radiusOf(node));
  const write = (nodes, inFocus = false) => nodes.map((node) => nameOf(lettering, node, inFocus));
  const first = new Set([...focus, ...byImportance.filter(hasFailed)]);
  const others = [...byImportance, ...hosts].filter((node) => !first.has(node));
  const isQuiet = isNarrowed && state.clip !== null;
  const hasRoomForLoads = links.length <= 30 || isNarrowed || usualRoom * camera.scale > 60;

  const failures = links.map((name) => failureMark(lettering, name));
  for (const node of [...first, ...others]) {
    if (isMinor(node) && !first.has(node)) lettering.spare(onScreen(node), sizeOf(node));
    else lettering.reserve(onScreen(node), sizeOf(node));
  }
  const words = [
    write([...first], true),
    !isQuiet && write(others.filter((node) => !isMinor(node))),
    links.map((name) => troubleTag(lettering, name)),
    labelTags(lettering, routes),
    !isQuiet &&
      write(others.filter((node) => isMinor(node) && (!isSpur(node) || roomAt(node) > 40))),
    hasRoomForLoads &&
      links.filter((name) => !isAside(name)).map((name) => loadNotes(lettering, name)),
  ];

  mapLettering = lettering;
  mapView.classList.toggle("narrowed", isNarrowed);
  redraw(byId("routes"), routes.map(drawRoute));
  redraw(
    byId("links"),
    links.map((name) => drawLink(name, isAside(name))),
  );
  redraw(
    byId("nodes"),
    svg("g", {}, hosts.map(drawHost)),
    [...places.keys()].map((name) => drawRouter(name, focus)),
  );
  redraw(byId("words"), failures, words);
}

on("moment selection camera clip", drawMap);
