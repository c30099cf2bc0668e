// The list of events, which keeps to the time and, if asked, to the selection.

const EVENTS_IN_SIGHT = 60; // on either side of the present
const MOST_LIVE_EVENTS = 2000;
const eventView = { listed: [], past: null };

const listedEvents = () => eventView.listed;

function addEvents(events) {
  state.events = [...state.events, ...events].sort((a, b) => a.time_s - b.time_s);
  if (data.live) state.events = state.events.slice(-MOST_LIVE_EVENTS);
  announce("events");
}

/** What was done to the lab concerns everything. */
function concernsSelection(event) {
  const { kind, name } = state.selection;
  if (event.source === "scenario") return true;
  if (kind === "flow") return event.lsp === net.flow.get(name).lsp;
  if (kind === "host") return event.router === routerOf(name);
  if (kind !== "link") return event[kind] === name;
  const { a, b } = net.link.get(name);
  return event.link === name || event.router === a || event.router === b;
}

function listEvents() {
  byId("only-choice").hidden = !state.selection;
  redraw(byId("only-name"), shorten(state.selection?.name ?? "", 20));
  const isNarrowed = state.selection && byId("only").checked;
  eventView.listed = isNarrowed ? state.events.filter(concernsSelection) : state.events;
  eventView.past = null;
  drawEvents();
}

function drawEvents() {
  const { listed } = eventView;
  const past = data.live ? listed.length : countUntil(listed, state.time_s);
  if (past === eventView.past) return;
  eventView.past = past;
  const [first, last] = [Math.max(0, past - EVENTS_IN_SIGHT), past + EVENTS_IN_SIGHT];
  const row = ({ time_s, text, source }, index) => {
    const when = first + index >= past ? "future" : first + index === past - 1 ? "latest" : "past";
    const parts = [html("time", {}, time_s.toFixed(data.live ? 1 : 3)), html("span", {}, text)];
    return html(
      data.live ? "div" : "button",
      { class: `event ${source} ${when}`, "data-time": !data.live && String(time_s) },
      parts,
    );
  };
  const beyond = (count, words, event) =>
    count > 0 &&
    html(
      data.live ? "div" : "button",
      { class: "event note", "data-time": !data.live && String(event.time_s) },
      `${figure(count)} ${words}`,
    );
  const list = byId("events");
  redraw(
    list,
    beyond(first, "earlier", listed[first - 1]),
    listed.slice(first, last).map(row),
    beyond(listed.length - last, "later", listed[last]),
    !listed.length && note("None."),
  );
  const latest = list.querySelector(".latest");
  list.scrollTop = latest ? latest.offsetTop - list.clientHeight / 3 : 0;
}

set(byId("only"), { change: () => announce("events") });
on("events selection", listEvents);
on("time", drawEvents);
