// The legend, which explains only what the map can show just now.

const [KEY_LEFT, KEY_MIDDLE, KEY_RIGHT] = [2, 12, 22].map((x) => ({ x, y: 8 }));

const keyPicture = (...shapes) =>
  svg("svg", { width: 24, height: 16, "aria-hidden": "true" }, shapes);
const keyEntry = (words, ...shapes) => html("span", { class: "key" }, keyPicture(shapes), words);

function loadKey() {
  const swatch = ({ colour }) =>
    keyPicture(svg("rect", { y: 5, width: 24, height: 6, fill: colour }));
  const title =
    "Traffic keeps to the right. Its colour is its share of the link's rate, " +
    `and its width grows with it, up to ${bitRate(peak_bps)}.`;
  const steps = LOAD_STEPS.map((step) => [
    swatch(step),
    html("small", {}, step.below < 1 ? `<${percent(step.below)}` : "more"),
  ]);
  return html("span", { class: "key scale", title }, "link load", steps);
}

function kindKeys() {
  const present = new Set(state.clip.frames.map(({ kind }) => kind));
  return [...KINDS]
    .filter(([kind]) => present.has(kind))
    .map(([kind, { words }]) =>
      html(
        "button",
        {
          class: "key",
          title: "Show or hide these frames",
          "aria-pressed": String(!hiddenKinds.has(kind)),
          "data-toggle": kind,
        },
        keyPicture(frameShape(kind, KEY_MIDDLE, 5, 0)),
        words,
      ),
    );
}

function drawLegend() {
  const roles = new Set(shownRoutes().map(({ role }) => role));
  const [links, routers] = [[...state.moment.link.values()], [...state.moment.router.values()]];
  const circle = (name, r) => svg("circle", { class: name, cx: KEY_MIDDLE.x, cy: KEY_MIDDLE.y, r });
  const stroke = (attributes) => line(KEY_LEFT, KEY_RIGHT, attributes);
  redraw(
    byId("legend"),
    state.clip ? kindKeys() : links.some((link) => link.load_bps) && loadKey(),
    keyEntry(state.clip ? "lost, or failed" : "failed", cross(KEY_MIDDLE, 4.5)),
    links.some((link) => link.loss?.some(Boolean)) &&
      keyEntry("lossy link", svg("g", { class: "lossy" }, stroke({ class: "wire" }))),
    routers.some((router) => router.gbuffer?.length) &&
      keyEntry("GBuffer", circle("body", 6), circle("gbuffer", 3)),
    routers.some((router) => router.state === "none") &&
      keyEntry("no agent", svg("g", { class: "router", "data-state": "none" }, circle("body", 6))),
    [...places.keys()].some(dropsAt) && keyEntry("has dropped frames", dropMark(KEY_MIDDLE)),
    Object.entries(ROUTE_WORDS)
      .filter(([role]) => roles.has(role))
      .map(([role, words]) => {
        const width = role === "path" || role === "broken" ? 10 : 3;
        return keyEntry(words, stroke({ class: `route ${role}`, "stroke-width": width }));
      }),
    !state.clip &&
      state.lsps.length === 1 &&
      routers.some((router) => router.lfib?.length) &&
      keyEntry(
        "MPLS label",
        tag(new Lettering(24, 16), "L", [{ from: KEY_MIDDLE }], { class: "tag path" }),
      ),
    !state.lsps.length &&
      net.lsp.size > 0 &&
      html("span", { class: "key hint" }, "Choose an LSP to see its path"),
  );
}

on("moment selection clip frames", drawLegend);
