// The forms of the live page. Each sends one of the requests of requests.py, by live.js's `act`.

const { html, network } = page;
const MOST_COMMANDS = 20;

const flowSection = page.addSection("Test flows");
const commands = html("div", { id: "commands" });
page.addSection("Command lines").append(
  html("p", { class: "note" }, "Choose a link or a router to fail it. What you do is listed here."),
  commands,
);

/** Sends the request, and shows its command line, or else its error, in `outcome`. */
async function perform(request, outcome) {
  outcome.replaceChildren(html("p", { class: "note" }, "Working…"));
  try {
    const { command } = await act(request);
    outcome.replaceChildren(html("code", { class: "command" }, command));
    commands.prepend(html("code", { class: "command" }, command));
    commands.children[MOST_COMMANDS]?.remove();
    return true;
  } catch (error) {
    outcome.replaceChildren(html("p", { class: "bad", role: "alert" }, error.message));
    return false;
  }
}

const newOutcome = () => html("div", { class: "outcome", "aria-live": "polite" });

function button(label, title, request, outcome, danger = false) {
  const click = () => perform(request, outcome);
  return html("button", { type: "button", title, click, class: danger && "danger" }, label);
}

const field = (label, control) => html("label", {}, html("span", {}, label), control);
const input = (name, placeholder = "") =>
  html("input", { name, placeholder, maxlength: 200, autocomplete: "off", spellcheck: "false" });

/** `send` is given the fields that are not empty, and says whether they were taken. */
function form(label, fields, send) {
  const submit = (event) => {
    event.preventDefault();
    const given = [...new FormData(node)].map(([key, value]) => [key, value.trim()]);
    send(Object.fromEntries(given.filter(([, value]) => value)), node);
  };
  const node = html("form", { class: "fields", submit }, fields, html("button", {}, label));
  return node;
}

// What is chosen.

function linkControls(link) {
  const outcome = newOutcome();
  const { a, b } = network.links[link];
  const change = async (settings, node) => {
    if (await perform({ do: "set", link, settings }, outcome)) node.reset();
  };
  return [
    html("div", { class: "row" },
      button("Cut", "Both ends lose their carrier", { do: "down", link }, outcome, true),
      button("Silence", "Frames vanish, and only Hellos can tell", { do: "blackhole", link }, outcome, true),
      button("Mend", "It carries frames again", { do: "up", link }, outcome)),
    form("Change", setup.linkKeys.map((key) => field(key, input(key))), change),
    html("p", { class: "note" }, `An empty box stays as it is. [2%, 0] is from ${a} to ${b}, then back.`),
    outcome,
  ];
}

function routerControls(router) {
  const outcome = newOutcome();
  return [
    html("div", { class: "row" },
      button("Kill", "Its agent dies, and its links stay up", { do: "kill", router }, outcome, true),
      button("Restart", "A new agent, with no state", { do: "restart", router }, outcome)),
    outcome,
  ];
}

function showControls(selection) {
  const make = { link: linkControls, router: routerControls }[selection?.kind];
  page.controls.replaceChildren(...(make ? make(selection.name) : []));
  if (selection?.kind === "lsp") aimFlow(selection.name);
}

function showSettings(settings) {
  for (const box of page.controls.querySelectorAll("input")) box.placeholder = settings[box.name] ?? "";
}

// Test flows.

const hosts = Object.keys(network.hosts);
const options = (names) => names.map((name) => html("option", { value: name }, name));
const source = html("select", { name: "source", change: offerLsps }, options(hosts));
const destination = html("select", { name: "destination", change: offerLsps }, options(hosts));
const carrier = html("select", { name: "lsp" });
const flowOutcome = newOutcome();
const flowList = html("div", { id: "test-flows" });
const flowRows = new Map();

function offerLsps() {
  const [from, to] = [source, destination].map((end) => network.hosts[end.value].router);
  const joins = ([, { ingress, egress, facts }]) =>
    (ingress === from && egress === to) ||
    (ingress === to && egress === from && facts.bidirectional !== false);
  const names = Object.entries(network.lsps).filter(joins).map(([name]) => name);
  carrier.replaceChildren(html("option", { value: "" }, "as routed"), ...options(names));
}

/** Fills in the form for a flow along that LSP, if it has a host at each end. */
function aimFlow(name) {
  const { ingress, egress } = network.lsps[name];
  const [from, to] = [ingress, egress].map((end) => hosts.find((h) => network.hosts[h].router === end));
  if (!from || !to) return false;
  [source.value, destination.value] = [from, to];
  offerLsps();
  carrier.value = name;
  return true;
}

/** A row is kept and not made anew, or a click on its button could fall between two. */
function showFlows(flows) {
  for (const [name, row] of flowRows) {
    if (!flows.some((flow) => flow.name === name)) flowRows.delete(name), row.node.remove();
  }
  for (const flow of flows) {
    if (!flowRows.has(flow.name)) {
      const stop = button("Stop", null, { do: "stop", flow: flow.name }, flowOutcome);
      const text = html("p", { class: "note" });
      const title = html("span", {}, html("b", {}, flow.name), ` ${flow.title}`);
      const node = html("div", {}, html("div", { class: "row" }, title, stop), text);
      flowList.prepend(node);
      flowRows.set(flow.name, { node, stop, text });
    }
    const { stop, text } = flowRows.get(flow.name);
    if (!flow.may_stop) stop.remove();
    if (text.textContent !== flow.text) text.textContent = flow.text;
  }
}

if (hosts.length < 2) {
  flowSection.append(html("p", { class: "note" }, "A flow needs two hosts, which this lab lacks."));
} else {
  const amounts = Object.entries(setup.flow).map(([key, usual]) => field(key, input(key, usual)));
  const fields = [field("from", source), field("to", destination), field("LSP", carrier), amounts];
  const start = (given) => perform({ do: "flow", ...given }, flowOutcome);
  flowSection.append(form("Start", fields, start), flowOutcome, flowList);
  destination.value = hosts[1];
  if (!Object.keys(network.lsps).some(aimFlow)) offerLsps();
}
