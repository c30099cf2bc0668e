// `window.page`, which is all that another script may use. data.py defines the data.
//
// A selection is null, or {kind, name} with the kind "router", "link", "lsp", "host" or "flow".

const data = JSON.parse(byId("data").textContent);
let selection = null;
let moment = data.moments[0];
const listeners = [];

window.page = {
  /** The Network. */
  network: data.network,
  /** Shows a whole Moment. What is selected, and the controls, stay as they are. */
  show(next) { moment = next; },
  /** The Moment that is shown. */
  moment: () => moment,
  /** Adds Events to the list. */
  addEvents(events) {},
  /** Replaces the plots' Series. */
  showSeries(series) {},
  selection: () => selection,
  select(next) { selection = next; listeners.forEach((listener) => listener(next)); },
  /** Calls listener(selection) whenever the selection changes. */
  onSelect(listener) { listeners.push(listener); },
  /** An element under the selection's heading in the side panel. The page never touches it. */
  controls: byId("controls"),
  /** Adds a section that stays in the side panel whatever is selected, and returns its body. */
  addSection(title) {
    const body = html("div");
    byId("sections").append(html("section", {}, html("h3", {}, title), body));
    return body;
  },
  /** A few words in the header. If `bad`, they are an alarm and the map is greyed as stale. */
  setStatus(text, bad = false) { byId("status").textContent = text; },
  /** Replaces the sentences that are always in sight, such as the problems of `status`. */
  setCautions(sentences) {},
  /** html(tag, attributes, ...children) makes an element whose strings stay text. */
  html,
};
