// The chosen LSPs on the map: the path in use, the backup, the bypasses, and the labels.

const ROUTE_WORDS = { path: "path in use", backup: "backup", bypass: "bypass", broken: "LSP down" };

/** Each has a `role` of ROUTE_WORDS, its `routers`, and the `owner` that the LFIBs know it by. */
function routesOf(lsp) {
  const now = stateOf("lsp", lsp);
  const { path = [], backup = [], reverse_path = [], bypasses = [] } = now;
  const inUse = now.state === "down" ? "broken" : "path";
  const retraces = keyOf(path) === keyOf([...reverse_path].reverse());
  return [
    ...bypasses.map((each) => ({
      role: each.in_use ? inUse : "bypass", routers: each.path, owner: each.name,
    })),
    { role: "backup", routers: backup, owner: lsp, leg: now.on_backup ? "working" : "backup" },
    { role: inUse, routers: retraces ? [] : reverse_path, owner: lsp, direction: "reverse" },
    { role: inUse, routers: path, owner: lsp, leg: now.on_backup ? "backup" : "working" },
  ]
    .filter(({ routers }) => routers.length > 1 && routers.every(isOnMap))
    .map((route) => ({ lsp, direction: "forward", ...route }));
}

function shownRoutes() {
  const routes = state.lsps.flatMap(routesOf);
  return state.lsps.length > 1 ? routes.filter(({ role }) => role === "path") : routes;
}

/** The labels that a router puts on a route's frames for the next, the outermost first. */
function labelsOn({ owner, direction, leg }, from, to) {
  const rows = (stateOf("router", from).lfib ?? []).filter(
    (row) => row.lsp === owner && row.next_hop === to && (row.direction ?? direction) === direction);
  const row = rows.findLast((each) => each.role === leg) ?? rows.at(-1);
  if (!row) return null;
  // Label 3 asks the router before to pop, and is never sent (RFC 3032 section 2.1).
  const labels = [row.bypass_label, row.out_label].filter((label) => label != null && label !== 3);
  return labels.join(" · ") || "pop";
}

function drawRoute({ lsp, role, routers }) {
  const wide = 2 * widestLane() + 7;
  const isBand = role === "path" || role === "broken";
  // What stands by runs beside the link, where the path's band does not hide it.
  const aside = isBand ? 0 : (role === "backup" ? -1 : 1) * (wide / 2 + 1);
  const points = pairs(routers.map(onScreen)).flatMap(([p, q]) => {
    const inset = isBand ? 0 : Math.min(0.3, routerRadius() / distance(p, q));
    return [along(p, q, inset, aside), along(p, q, 1 - inset, aside)];
  });
  return svg("polyline", {
    class: `route ${role}`,
    points: pointList(points),
    "stroke-width": isBand ? wide : 3,
    "data-lsp": lsp,
    "data-routers": routers.join(" "),
  });
}

function labelTags(lettering, routes) {
  if (state.lsps.length !== 1 || state.clip) return null;
  const wanted = routes.filter(({ role }) => role === "path" || role === "backup").reverse();
  return wanted.flatMap((route) =>
    pairs(route.routers).map(([from, to]) => {
      const [p, q, text] = [onScreen(from), onScreen(to), labelsOn(route, from, to)];
      const offers = [0.3, 0.5, 0.4].map((share) => ({ from: along(p, q, share) }));
      return text && distance(p, q) > 50 && tag(lettering, text, offers, { class: `tag ${route.role}` });
    }));
}
