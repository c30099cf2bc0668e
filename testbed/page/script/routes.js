// The chosen LSPs on the map: the path in use, the backup, the bypasses, and the labels.

const ROUTE_WORDS = {
  path: "path in use",
  back: "path back",
  backup: "backup",
  bypass: "bypass",
  broken: "LSP down",
};

/** The row of a router's LFIB that sends one leg of a tunnel on, to `to` if that is given. */
function lfibRow(router, to, tunnel, direction = "forward", leg = "working") {
  const rows = (stateOf("router", router).lfib ?? []).filter(
    (row) =>
      row.lsp === tunnel &&
      row.direction === direction &&
      (to ? row.next_hop === to : row.next_hop),
  );
  return rows.findLast((row) => row.role === leg) ?? rows.at(-1);
}

/** The labels on each hop, the outermost first, or null where the LFIB is not known. */
function labelsAlong(routers, ...whose) {
  return pairs(routers).map(([from, to]) => {
    const row = lfibRow(from, to, ...whose);
    return row ? [row.bypass_label, row.out_label] : null;
  });
}

function labelWords(stack) {
  // Label 3 asks the router before to pop, and is never sent (RFC 3032 section 2.1).
  return stack && (stack.filter((label) => label != null && label !== 3).join(" · ") || "pop");
}

/** Puts a bypass in place of the hops that it avoids. Its label lies on top of the LSP's own. */
function divert(route, bypass) {
  const [start, end] = [bypass.path[0], bypass.path.at(-1)].map((router) =>
    route.routers.lastIndexOf(router),
  );
  if (start < 0 || end <= start) return;
  const inner = lfibRow(bypass.path[0], null, route.lsp);
  const stacks = labelsAlong(bypass.path, bypass.name).map(
    (outer) => outer && inner && [...outer, inner.out_label],
  );
  route.routers.splice(start, end - start + 1, ...bypass.path);
  route.labels.splice(start, end - start, ...stacks);
}

/** Each has a `role` of ROUTE_WORDS, its `routers`, and the `labels` of its hops. */
function routesOf(lsp) {
  const now = stateOf("lsp", lsp);
  const { path = [], backup = [], reverse_path = [], bypasses = [] } = now;
  const route = (role, routers, ...whose) => ({
    lsp,
    role,
    routers: [...routers],
    labels: labelsAlong(routers, ...whose),
  });
  const legs = now.on_backup ? ["backup", "working"] : ["working", "backup"];
  const carrying = route(now.state === "down" ? "broken" : "path", path, lsp, "forward", legs[0]);
  for (const bypass of bypasses) if (bypass.in_use) divert(carrying, bypass);
  const retraces = keyOf(path) === keyOf([...reverse_path].reverse());
  return [
    carrying,
    route("back", retraces ? [] : reverse_path, lsp, "reverse"),
    route("backup", backup, lsp, "forward", legs[1]),
    ...bypasses.map((bypass) => ({ ...route("bypass", bypass.path, bypass.name), bypass })),
  ].filter(({ routers }) => routers.length > 1 && routers.every(isOnMap));
}

function shownRoutes() {
  const isPlain = state.lsps.length > 1 || state.clip?.kind === "repair";
  return state.lsps
    .flatMap(routesOf)
    .filter(({ role, bypass }) =>
      isPlain ? role === "path" || role === "broken" : !bypass?.in_use,
    );
}

function drawRoute({ lsp, role, routers }) {
  const wide = 2 * widestLane() + 7;
  const isBand = role === "path" || role === "broken";
  // What stands by runs beside the link, where the path's band does not hide it.
  const aside = isBand ? 0 : (role === "bypass" ? 1 : -1) * (wide / 2 + 1);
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
  const wanted = routes.filter(({ role }) => role === "path" || role === "backup");
  return wanted.flatMap((route) =>
    pairs(route.routers).map(([from, to], hop) => {
      const [p, q, text] = [onScreen(from), onScreen(to), labelWords(route.labels[hop])];
      const offers = [0.3, 0.5, 0.4].map((share) => ({ from: along(p, q, share) }));
      return (
        text && distance(p, q) > 50 && tag(lettering, text, offers, { class: `tag ${route.role}` })
      );
    }),
  );
}
