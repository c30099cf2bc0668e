// Finding a router, link, LSP, host or flow by a part of its name.

const MOST_FOUND = 12;
const searchBox = byId("search");
const found = { matches: [], current: 0 };

function matching(words) {
  const rank = ({ name }) =>
    name.toLowerCase() === words ? 0 : name.toLowerCase().startsWith(words) ? 1 : 2;
  return ["router", "lsp", "flow", "host", "link"]
    .flatMap((kind) => [...net[kind].keys()].map((name) => ({ kind, name })))
    .filter(({ name }) => name.toLowerCase().includes(words))
    .sort((a, b) => rank(a) - rank(b));
}

function drawFound() {
  const isOpen = searchBox.value.trim() !== "";
  const option = ({ kind, name }, index) =>
    html(
      "li",
      {
        id: `found-${index}`,
        role: "option",
        "aria-selected": String(index === found.current),
        "data-found": index,
      },
      name,
      html("small", {}, NOUNS[kind]),
    );
  const more = found.matches.length - MOST_FOUND;
  redraw(
    set(byId("found"), { hidden: !isOpen }),
    found.matches.slice(0, MOST_FOUND).map(option),
    more > 0 && html("li", { class: "note" }, `and ${more} more`),
    !found.matches.length && html("li", { class: "note" }, "Nothing has such a name."),
  );
  set(searchBox, {
    "aria-expanded": String(isOpen),
    "aria-activedescendant": isOpen && `found-${found.current}`,
  });
}

function search(text) {
  searchBox.value = text;
  const words = text.trim().toLowerCase();
  Object.assign(found, { matches: words ? matching(words) : [], current: 0 });
  drawFound();
}

/** Selects it, and brings it into the middle of a large map. */
function goTo(match) {
  search("");
  select(match);
  const nodes = [
    ...nodesInFocus(match.kind === "lsp" || match.kind === "flow" ? shownRoutes() : []),
  ];
  fit(places.size > 15 && nodes.length ? unique(nodes.map(routerOf)) : undefined);
  mapView.focus();
}

set(searchBox, {
  input: () => search(searchBox.value),
  blur: () => search(""),
  keydown(event) {
    const count = Math.min(MOST_FOUND, found.matches.length);
    if (event.key === "Escape") return mapView.focus();
    if (!count || !["Enter", "ArrowDown", "ArrowUp"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Enter") return goTo(found.matches[found.current]);
    found.current = (found.current + (event.key === "ArrowDown" ? 1 : count - 1)) % count;
    drawFound();
  },
});
// Or the box would lose the focus, and the list close, before the click.
set(byId("found"), { mousedown: (event) => event.preventDefault() });
onClick("found", ({ found: index }) => goTo(found.matches[index]));
