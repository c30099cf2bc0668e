// The network, and what is being looked at. Each view draws itself again when told of a change.

/** Undoes packing.py. */
function unpacked({ shapes, rows, ...data }) {
  const whole = rows.map(([shape, ...values]) =>
    Object.fromEntries(shapes[shape].map((key, at) => [key, values[at]])),
  );
  const routers = data.moments.flatMap((moment) => Object.values(moment.routers));
  for (const owner of [...routers, ...data.clips]) {
    for (const key of ["lfib", "gbuffer", "frames"]) {
      if (owner[key]) owner[key] = owner[key].map((at) => whole[at]);
    }
  }
  return data;
}

const data = unpacked(JSON.parse(byId("data").textContent));

// Maps, because a router may be called "constructor".
const named = (object) => new Map(Object.entries(object ?? {}));
const net = {
  router: named(data.network.routers),
  link: named(data.network.links),
  lsp: named(data.network.lsps),
  host: named(data.network.hosts),
  flow: named(data.network.flows),
};
const NOUNS = { router: "Router", link: "Link", lsp: "LSP", host: "Host", flow: "Flow" };

const keyOf = (...parts) => JSON.stringify(parts);
const neighbours = new Map([...net.router.keys()].map((name) => [name, new Map()]));
for (const [name, { a, b }] of net.link) {
  neighbours.get(a).set(b, name);
  neighbours.get(b).set(a, name);
}

const NO_MOMENT = { time_s: 0, router: new Map(), link: new Map(), lsp: new Map() };

/** The moment that follows `before`, whose fields stand wherever `news` has none. */
function advance(before, news) {
  const moment = { time_s: news.time_s };
  for (const kind of ["router", "link", "lsp"]) {
    moment[kind] = new Map(before[kind]);
    for (const [name, fields] of named(news[`${kind}s`])) {
      moment[kind].set(name, { ...before[kind].get(name), ...fields });
    }
  }
  return moment;
}

const moments = [];
for (const news of data.moments) moments.push(advance(moments.at(-1) ?? NO_MOMENT, news));

const usualLsps = () => (net.lsp.size === 1 ? [...net.lsp.keys()] : []);
const state = {
  time_s: moments[0]?.time_s ?? 0,
  moment: moments[0] ?? NO_MOMENT,
  selection: null,
  /** Those drawn on the map. One that was chosen stays while its routers and links are visited. */
  lsps: usualLsps(),
  lspIsChosen: false,
  clip: null,
  events: [],
  series: data.series ?? [],
};
const stateOf = (kind, name) => state.moment[kind]?.get(name) ?? {};
const isSelected = (kind, name) => state.selection?.kind === kind && state.selection.name === name;
const hasFailed = (router) => ["killed", "died", "stuck"].includes(stateOf("router", router).state);
const isCut = (link) => (stateOf("link", link).state ?? "up") !== "up";

const listeners = [];

/** Topics, with spaces between: time, moment, selection, camera, clip, frames, events, series. */
function on(topics, listener) {
  listeners.push({ topics: topics.split(" "), listener });
}

function announce(...changed) {
  for (const { topics, listener } of listeners) {
    if (changed.some((topic) => topics.includes(topic))) listener();
  }
}

function seek(time_s, ...alsoChanged) {
  const moment = moments[Math.max(0, countUntil(moments, time_s) - 1)] ?? NO_MOMENT;
  const changed = moment === state.moment ? ["time"] : ["time", "moment"];
  Object.assign(state, { time_s, moment });
  announce(...changed, ...alsoChanged);
}

/** The LSPs whose traffic crosses a link or, if it is cut, did when it last worked. */
function lspsThrough(link) {
  const worked = (moment) => moment.time_s <= state.time_s && moment.link.get(link)?.state === "up";
  const moment = (isCut(link) && moments.findLast(worked)) || state.moment;
  const crosses = (path = []) =>
    pairs(path).some(([from, to]) => neighbours.get(from)?.get(to) === link);
  return [...net.lsp.keys()].filter((lsp) => {
    const { state: condition, path, reverse_path, bypasses = [] } = moment.lsp.get(lsp) ?? {};
    const detours = bypasses.filter((bypass) => bypass.in_use).map((bypass) => bypass.path);
    return condition !== "down" && [path, reverse_path, ...detours].some(crosses);
  });
}

function select(selection) {
  const { kind, name } = selection ?? {};
  if (selection && !net[kind]?.has(name)) return;
  const lsp = kind === "lsp" ? name : kind === "flow" ? net.flow.get(name).lsp : null;
  if (net.lsp.has(lsp)) Object.assign(state, { lsps: [lsp], lspIsChosen: true });
  else if (!selection) Object.assign(state, { lsps: usualLsps(), lspIsChosen: false });
  else if (!state.lspIsChosen && net.lsp.size > 1) {
    state.lsps = kind === "link" ? lspsThrough(name) : [];
  }
  state.selection = selection ? { kind, name } : null;
  announce("selection");
}

/** The attributes of an element that selects something when it is clicked. */
const selecting = (kind, name) => ({ "data-kind": kind, "data-name": name });
onClick("kind", ({ kind, name }) => select({ kind, name }));
