// The map, layer by layer. Where not every name fits, those that matter most are written first.

/** The routers and hosts that the reader is looking at. */
function nodesInFocus(routes) {
  const { kind, name } = state.selection ?? {};
  const subject = net[kind]?.get(name) ?? {};
  const flows = [...net.flow.values()].filter(({ lsp }) => state.lsps.length === 1 && lsp === state.lsps[0]);
  const nodes = [
    ...(kind === "router" ? [name, ...neighbours.get(name).keys()] : []),
    ...(kind === "host" ? [name] : []),
    subject.a, subject.b, subject.router, subject.source, subject.destination,
    ...routes.flatMap(({ routers }) => routers),
    ...(state.clip?.nodes ?? []),
    ...flows.flatMap(({ source, destination }) => [source, destination]),
  ];
  return new Set(nodes.filter(isOnMap));
}

const dropsAt = (router) => sum(Object.values(stateOf("router", router).drops ?? {}));
/** On a large map, a router with one link gives way to the others. */
const isSpur = (router) => places.size > 60 && neighbours.get(router).size < 2;
const radiusOf = (router) => routerRadius() * (isSpur(router) ? 0.75 : 1.1);

function drawRouter(name, focus) {
  const { state: condition = "running", gbuffer = [] } = stateOf("router", name);
  const [centre, r] = [onScreen(name), radiusOf(name)];
  const classes = classList({ router: true, selected: isSelected("router", name), focus: focus.has(name) });
  const drops = dropsAt(name);
  return svg("g", { class: classes, "data-state": condition, ...selecting("router", name) },
    svg("title", {}, `${name}: ${condition}${drops ? `, ${counted(drops, "frame")} dropped` : ""}`),
    svg("circle", { class: "reach", cx: centre.x, cy: centre.y, r: r + 5 }),
    svg("circle", { class: "body", cx: centre.x, cy: centre.y, r }),
    gbuffer.length > 0 && svg("circle", { class: "gbuffer", cx: centre.x, cy: centre.y, r: r / 2 }),
    hasFailed(name) && cross(centre, Math.max(4, 0.7 * r)),
    drops > 0 && dropMark(towards(centre, -Math.PI / 4, r + 1)));
}

const dropMark = (centre) => polygon(centre, 3, 5.5, Math.PI / 2, { class: "drops" });

function drawHost(name) {
  const [centre, half] = [onScreen(name), 0.6 * routerRadius()];
  const attributes = { class: classList({ host: true, selected: isSelected("host", name) }) };
  return svg("g", { ...attributes, ...selecting("host", name) },
    svg("title", {}, name),
    line(centre, onScreen(routerOf(name)), {}),
    svg("rect", { x: centre.x - half, y: centre.y - half, width: 2 * half, height: 2 * half, rx: 1.5 }));
}

function nameOf(lettering, node, inFocus) {
  const from = onScreen(node);
  if (!isInSight(from)) return null;
  const isHost = net.host.has(node);
  const size = clamp(routerRadius() + 5, 11, 14) - (isHost || isSpur(node) ? 1 : 0);
  const angles = isHost
    ? [0, 1, -1].map((turn) => hostAngles.get(node) + (turn * Math.PI) / 2)
    : places.get(node).free;
  const gap = isHost ? 0.6 * routerRadius() + 3 : radiusOf(node) + 3;
  const gaps = inFocus || !isSpur(routerOf(node)) ? [gap, gap + 6] : [gap];
  const offers = gaps.flatMap((each) => angles.map((angle) => ({ from, angle, gap: each })));
  return lettering.write(shorten(node, 24), size, offers, {
    class: classList({ name: true, minor: isHost || isSpur(node), focus: inFocus }),
    "font-weight": isHost || isSpur(node) ? null : "bold",
    ...selecting(isHost ? "host" : "router", node),
  });
}

const byImportance = [...places.keys()].sort((a, b) => neighbours.get(b).size - neighbours.get(a).size);

/** What the map has written, which the frames' words avoid. */
let mapLettering = new Lettering(0, 0);

function drawMap() {
  const routes = shownRoutes();
  const focus = nodesInFocus(routes);
  const links = [...net.link.keys()];
  // On a mesh, what a chosen LSP does not use steps back.
  const isNarrowed = places.size > 15 && routes.length > 0 && state.selection !== null;
  const used = new Set(routes.flatMap(({ routers }) => pairs(routers).map(([a, b]) => neighbours.get(a).get(b))));
  const isAside = (link) => isNarrowed && !used.has(link) && !isSelected("link", link) && !isCut(link);
  const roomAt = (node) => places.get(routerOf(node)).nearest * camera.scale;
  const hosts = [...net.host.keys()].filter(
    (host) => focus.has(host) || net.host.size <= 8 || roomAt(host) > 8 * routerRadius() + 15);

  const lettering = new Lettering(camera.width, camera.height);
  lettering.reserve({ x: 24, y: 56 }, 48, 112); // the buttons
  for (const name of places.keys()) lettering.reserve(onScreen(name), 1.6 * radiusOf(name));
  for (const name of hosts) lettering.reserve(onScreen(name), 1.2 * routerRadius());
  const failures = links.map((name) => failureMark(lettering, name));
  const first = unique([...focus, ...byImportance.filter(hasFailed)]);
  const others = byImportance.filter((name) => !first.includes(name));
  const minor = [...others.filter((name) => isSpur(name) && roomAt(name) > 40), ...hosts];
  const words = [
    first.map((name) => nameOf(lettering, name, true)),
    others.filter((name) => !isSpur(name)).map((name) => nameOf(lettering, name, false)),
    links.map((name) => troubleTag(lettering, name)),
    labelTags(lettering, routes),
    minor.filter((name) => !focus.has(name)).map((name) => nameOf(lettering, name, false)),
    links.filter((name) => !isAside(name)).map((name) => loadNotes(lettering, name)),
  ];

  mapLettering = lettering;
  mapView.classList.toggle("narrowed", isNarrowed);
  redraw(byId("routes"), routes.map(drawRoute));
  redraw(byId("links"), links.map((name) => drawLink(name, isAside(name))));
  redraw(byId("nodes"), svg("g", {}, hosts.map(drawHost)), [...places.keys()].map((name) => drawRouter(name, focus)));
  redraw(byId("words"), failures, words);
}

on("moment selection camera clip", drawMap);
