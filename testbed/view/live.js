// Keeps the page up to date while it is in sight, and says so whenever it is not. site.py answers.

const EVERY_MS = 500;
const STALE_MS = 2000;
const GIVE_UP_MS = 10000;

const [onlyLsp] = Object.keys(network.lsps).length === 1 ? Object.keys(network.lsps) : [];
/** The map keeps an LSP while its routers and links are visited. */
let drawnLsp = onlyLsp;
let eventCount = 0;
let lastSeen = null;
let isAsking = false;
let isWanted = false;
let nextLook;
let watchdog;

async function post(route, request, signal) {
  let response, text;
  try {
    response = await fetch(route + location.search, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ life: setup.life, ...request }),
      signal,
    });
    text = await response.text();
  } catch {
    throw new Error(signal?.aborted ? "the lab is not answering" : "`view` cannot be reached");
  }
  if (response.status === 403) throw new Error("another `view` has this port; open the URL that it printed");
  if (!response.ok) throw new Error(`\`view\` answers: ${text}`);
  const { result, error } = JSON.parse(text);
  if (error) throw new Error(error);
  return result;
}

async function act(request) {
  const done = await post("act", request);
  look();
  return done;
}

function showStale(why) {
  clearTimeout(watchdog);
  const shown = lastSeen ? ` This is the lab as it was at ${lastSeen.toLocaleTimeString()}.` : "";
  page.setStatus(`Not live: ${why}.${shown}`, true);
}

function show(update, selection) {
  page.show(update.moment);
  if (update.events.length) page.addEvents(update.events);
  eventCount = update.event_count;
  page.showSeries(update.series);
  page.setCautions(update.cautions);
  showFlows(update.flows);
  if (selection?.name === page.selection()?.name) showSettings(update.settings);
  lastSeen = new Date();
  page.setStatus("Live");
  clearTimeout(watchdog);
  watchdog = setTimeout(showStale, STALE_MS, "the lab is slow to answer");
}

/** Asks now or, if a request is under way, as soon as that is done. */
async function look() {
  clearTimeout(nextLook);
  if (document.hidden) return showStale("this tab has been out of sight");
  if (isAsking) return void (isWanted = true);
  [isAsking, isWanted] = [true, false];
  const began = performance.now();
  const selection = page.selection();
  try {
    const request = { kind: selection?.kind, name: selection?.name, lsp: drawnLsp, events: eventCount };
    const update = await post("update", request, AbortSignal.timeout(GIVE_UP_MS));
    if (update.life !== setup.life) return location.reload();
    show(update, selection);
  } catch (error) {
    showStale(error.message);
  }
  isAsking = false;
  nextLook = setTimeout(look, isWanted ? 0 : began + EVERY_MS - performance.now());
}

page.onSelect((selection) => {
  if (!selection || selection.kind === "lsp") drawnLsp = selection?.name ?? onlyLsp;
  showControls(selection);
  look();
});
document.addEventListener("visibilitychange", look);
showControls(page.selection());
page.setStatus("Connecting…", true);
look();
