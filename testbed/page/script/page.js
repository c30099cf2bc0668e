// Starts the page, and makes `window.page`, which is all that another script may use.
//
// data.py defines the data. A selection is null, or {kind, name} with the kind "router", "link",
// "lsp", "host" or "flow".

const MOST_LIVE_MOMENTS = 50;

function setCautions(sentences) {
  const item = (sentence) =>
    html(
      "li",
      {},
      sentence.split(/`([^`]*)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part)),
    );
  redraw(set(byId("cautions"), { hidden: !sentences.length }), sentences.map(item));
}

window.page = {
  /** The Network. */
  network: data.network,
  /** Shows a whole Moment. What is selected, and the controls, stay as they are. */
  show(moment) {
    const before = state.moment;
    Object.assign(state, { moment: advance(NO_MOMENT, moment), time_s: moment.time_s });
    notePeak(state.moment);
    // The last moment before each cut says which LSPs the link carried.
    if ([...net.link.keys()].some((link) => isCut(link) && before.link.get(link)?.state === "up")) {
      moments.push(before);
      moments.splice(0, moments.length - MOST_LIVE_MOMENTS);
    }
    announce("time", "moment");
  },
  /** The Moment that is shown. */
  moment() {
    const { time_s, link, router, lsp } = state.moment;
    const [links, routers, lsps] = [link, router, lsp].map((states) => Object.fromEntries(states));
    return { time_s, links, routers, lsps };
  },
  /** Adds Events to the list. */
  addEvents,
  /** Replaces the plots' Series. */
  showSeries(series) {
    state.series = series;
    announce("series");
  },
  selection: () => state.selection,
  select,
  /** Calls listener(selection) whenever the selection changes. */
  onSelect: (listener) => on("selection", () => listener(state.selection)),
  /** An element under the selection's heading in the side panel. The page never touches it. */
  controls: byId("controls"),
  /** Adds a section that stays in the side panel whatever is selected, and returns its body. */
  addSection(title) {
    const body = html("div");
    byId("sections").append(section(title, body));
    return body;
  },
  /** A few words in the header. If `bad`, they are an alarm and the map is greyed as stale. */
  setStatus(text, bad = false) {
    redraw(set(byId("status"), { class: `badge${bad ? " bad" : ""}`, hidden: !text }), text);
    document.body.classList.toggle("stale", bad);
  },
  /** Replaces the sentences that are always in sight, such as the problems of `status`. */
  setCautions,
  /** html(tag, attributes, ...children) makes an element whose strings stay text. */
  html,
};

const PAGE_KEYS = new Map([
  ["/", () => searchBox.focus()],
  ["Escape", () => (state.clip ? closeClip() : select(null))],
  ...(data.live
    ? []
    : [
        [" ", playOrPause],
        [",", () => step(-1)],
        [".", () => step(1)],
      ]),
]);
document.addEventListener("keydown", (event) => {
  const typing = "input:not([type=range], [type=checkbox]), select, textarea";
  const isTaken = event.target.matches(
    event.key === " " ? `${typing}, button, summary, [type=checkbox]` : typing,
  );
  if (isTaken || !PAGE_KEYS.has(event.key) || event.ctrlKey || event.metaKey || event.altKey)
    return;
  event.preventDefault();
  PAGE_KEYS.get(event.key)();
});

document.body.classList.toggle("live", data.live);
redraw(
  byId("facts"),
  [
    ...["router", "link"].map((kind) => counted(net[kind].size, kind)),
    counted(net.lsp.size, "LSP"),
    ...Object.entries(data.facts ?? {}).map(([key, value]) => `${spaced(key)}: ${wording(value)}`),
  ].join(" · "),
);
setCautions(data.cautions ?? []);
addEvents(data.events ?? []);
// Not at the very start, where no link has carried anything yet.
const firstLoaded = moments.find(
  ({ time_s, link }) => time_s > 0 && [...link.values()].some((each) => each.load_bps),
);
const firstPlayed = state.events.find(({ source }) => source === "scenario");
const isBeforeTrouble = firstLoaded && !(firstPlayed?.time_s <= firstLoaded.time_s);
seek(isBeforeTrouble ? firstLoaded.time_s : clamp(0, runStart_s, runEnd_s), "selection", "clip");
fit();
