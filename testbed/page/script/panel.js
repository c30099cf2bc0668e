// The side panel: what is selected, as it is at this moment, or else what there is to choose from.

const namesWhere = (kind, test) =>
  [...net[kind]].filter(([, each]) => test(each)).map(([name]) => name);
const nameSection = (title, kind, names) =>
  names.length > 0 && section(title, choosers(kind, names));

/** A long list scrolls by itself, so its heading says how long it is. */
const listSection = (title, count, body) =>
  count > 0 &&
  section(count > 4 ? `${title} (${count})` : title, html("div", { class: "few" }, body));

function lspBadge(name) {
  const { state: condition, on_backup, bypasses = [] } = stateOf("lsp", name);
  if (condition !== "up") return condition ? badge(condition, true) : "";
  const detour = on_backup
    ? "on its backup"
    : bypasses.some((each) => each.in_use) && "on a bypass";
  return detour ? html("span", { class: "badge moved" }, detour) : badge("up");
}

function overview() {
  const cut = [...net.link.keys()].filter(isCut);
  const failed = [...net.router.keys()].filter(hasFailed);
  const down = [...net.lsp.keys()].filter((name) => stateOf("lsp", name).state === "down");
  const clipButton = (clip) =>
    html(
      "button",
      { class: `clip ${clip.kind}`, "data-clip": clips.indexOf(clip) },
      html("span", { class: "spring" }, clip.title),
      html("time", {}, seconds(clip.time_s, 2)),
    );
  const failuresFirst = [...clips].sort((a, b) => (b.kind === "failure") - (a.kind === "failure"));
  const lspRow = ([name, { ingress, egress }]) => [
    chooser("lsp", name),
    html(
      "span",
      { class: "clipped note", title: `${ingress} → ${egress}` },
      `${ingress} → ${egress}`,
    ),
    lspBadge(name),
  ];
  return [
    listSection("Watch in slow motion", clips.length, failuresFirst.map(clipButton)),
    cut.length + failed.length + down.length > 0 &&
      section("Down now", choosers("link", cut), choosers("router", failed), choosers("lsp", down)),
    listSection("LSPs", net.lsp.size, table(null, [...net.lsp].map(lspRow))),
    listSection("Flows", net.flow.size, choosers("flow", [...net.flow.keys()])),
    data.left_out?.length > 0 &&
      section(
        "What this page leaves out",
        html(
          "ul",
          { id: "left-out" },
          data.left_out.map((sentence) => html("li", {}, sentence)),
        ),
      ),
  ];
}

/** Tables are read only now and then, so they may be older than the time on the slider. */
function readingNote(subject, routers) {
  const times = routers
    .map((name) => stateOf("router", name).read_s)
    .filter((time_s) => time_s != null);
  const oldest_s = smallest(times, state.time_s);
  return (
    state.time_s - oldest_s > (data.live ? 2 : 0.0005) &&
    note(`${subject} read at ${seconds(oldest_s)}.`)
  );
}

function routerDetails(name) {
  const { lfib, gbuffer, drops, counters } = stateOf("router", name);
  return [
    readingNote("These tables were", [name]),
    dropSection("Frames dropped so far", drops),
    rowSection("LFIB", lfib, "No labels."),
    rowSection("GBuffer", gbuffer, "It keeps no packets."),
    factSection("Counters", counters),
    nameSection("Links", "link", [...neighbours.get(name).values()]),
    nameSection(
      "Hosts",
      "host",
      namesWhere("host", ({ router }) => router === name),
    ),
  ];
}

const QUEUE_CAUSES = ["queue_overflow", "red", "policed"];

/** What never entered a link is counted by the router before it, for all its links together. */
function queueDrops(router) {
  const { drops = {} } = stateOf("router", router);
  const queued = Object.entries(drops).filter(([cause]) => QUEUE_CAUSES.includes(cause));
  const title = `Dropped so far in the queues of ${router}, for any of its links`;
  return queued.length > 0 && dropSection(title, Object.fromEntries(queued));
}

function linkDetails(name) {
  const { a, b } = net.link.get(name);
  const { load_bps, rate_bps, loss, drops, settings } = stateOf("link", name);
  const share =
    load_bps &&
    rate_bps &&
    load_bps.map((load, way) => (rate_bps[way] ? load / rate_bps[way] : null));
  const rows = [
    ["load", load_bps, bitRate],
    ["of its rate", share, percent],
    ["set to lose", loss, percent],
  ]
    .filter(([, values]) => values)
    .map(([words, values, format]) => [
      words,
      ...values.map((value) => (value == null ? null : format(value))),
    ]);
  const from = (router) => ["from ", chooser("router", router)];
  return [
    section("Each way", table(["", from(a), from(b)], rows)),
    dropSection("Frames lost on the wire so far", drops),
    [a, b].map(queueDrops),
    nameSection(
      isCut(name) ? "LSPs that crossed it" : "LSPs that cross it",
      "lsp",
      lspsThrough(name),
    ),
    factSection("Settings now", settings),
  ];
}

/** The routers in order, with the label that each gives the next. */
function hopList(route) {
  const hop = (router, index) => {
    const next = route.routers[index + 1];
    const labels = labelWords(route.labels[index]);
    return html(
      "span",
      {},
      chooser("router", router),
      next &&
        html("span", { class: "hop" }, labels && html("span", { class: "label" }, labels), "→"),
    );
  };
  return html("p", { class: `hops ${route.role}` }, route.routers.map(hop));
}

function lspDetails(name) {
  const { reason, protected: isProtected, bypasses = [] } = stateOf("lsp", name);
  const routes = routesOf(name);
  const own = routes.filter(({ role }) => role !== "bypass");
  const titles = { path: "Path in use", back: "Path back", backup: "Backup", broken: "Last path" };
  const bypass = (route) => [
    note(
      route.bypass.name,
      " ",
      route.bypass.in_use && html("span", { class: "badge moved" }, "in use"),
    ),
    hopList(route),
  ];
  return [
    reason ? note(reason) : isProtected && note("It is protected."),
    own.map((route) => section(titles[route.role], hopList(route))),
    bypasses.length > 0 &&
      section("Bypasses", routes.filter(({ role }) => role === "bypass").map(bypass)),
    readingNote(
      "The labels were",
      own.flatMap(({ routers }) => routers.slice(0, -1)),
    ),
    nameSection(
      "Flows",
      "flow",
      namesWhere("flow", ({ lsp }) => lsp === name),
    ),
  ];
}

function hostDetails(name) {
  const flows = namesWhere(
    "flow",
    ({ source, destination }) => source === name || destination === name,
  );
  return [nameSection("Router", "router", [routerOf(name)]), nameSection("Flows", "flow", flows)];
}

function flowDetails(name) {
  const { source, destination, lsp } = net.flow.get(name);
  const over = lsp != null && [" over ", chooser("lsp", lsp)];
  return html(
    "p",
    {},
    "From ",
    chooser("host", source),
    " to ",
    chooser("host", destination),
    over,
  );
}

const DETAILS = {
  router: routerDetails,
  link: linkDetails,
  lsp: lspDetails,
  host: hostDetails,
  flow: flowDetails,
};

function drawPanel() {
  byId("subject").hidden = !state.selection;
  if (!state.selection) return redraw(byId("details"), overview());
  const { kind, name } = state.selection;
  const condition = stateOf(kind, name).state;
  const isBad = kind === "link" ? isCut(name) : hasFailed(name);
  redraw(
    byId("subject-name"),
    html("small", {}, NOUNS[kind]),
    " ",
    name,
    " ",
    kind === "lsp"
      ? lspBadge(name)
      : condition && badge(condition === "none" ? "no agent" : condition, isBad),
  );
  redraw(byId("details"), DETAILS[kind](name), factSection("About", net[kind].get(name).facts));
}

set(byId("deselect"), { click: () => select(null) });
on("moment selection", drawPanel);
// A name in the panel may be that of something beyond the edge of the map.
onClick("kind", (_, clicked) => {
  const routers = unique([...nodesInFocus(shownRoutes())].map(routerOf));
  if (!mapView.contains(clicked) && !routers.map(onScreen).every(isInSight)) fit(routers);
});
on("selection", () => {
  byId("panel").scrollTop = 0;
});
