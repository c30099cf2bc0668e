// The parts that the side panel is made of.

const note = (...words) => html("p", { class: "note" }, words);
const section = (title, ...body) => html("section", {}, html("h3", {}, title), body);
const isEmpty = (object) => !Object.keys(object ?? {}).length;

/** A name that selects its owner, or mere text if the network has no such thing. */
function chooser(kind, name) {
  if (!net[kind].has(name)) return wording(name);
  return html("button", { class: "chooser", ...selecting(kind, name) }, name);
}

const choosers = (kind, names) =>
  html(
    "p",
    { class: "names" },
    names.map((name) => chooser(kind, name)),
  );

function badge(words, isBad) {
  return html("span", { class: `badge${isBad ? " bad" : ""}` }, words);
}

function table(headings, rows) {
  const isNumeric = (index) => rows.some((row) => typeof row[index] === "number");
  const cell = (value, index) =>
    html(
      "td",
      { class: isNumeric(index) && "number" },
      value instanceof Node ? value : wording(value),
    );
  const heading = (words, index) => html("th", { class: isNumeric(index) && "number" }, words);
  return html(
    "div",
    { class: "wide" },
    html(
      "table",
      {},
      headings && html("thead", {}, html("tr", {}, headings.map(heading))),
      html(
        "tbody",
        {},
        rows.map((row) => html("tr", {}, row.map(cell))),
      ),
    ),
  );
}

/** Whatever settings or counts there are, so that a new one needs no change here. */
function factSection(title, facts) {
  const entry = ([key, value]) => [html("dt", {}, spaced(key)), html("dd", {}, wording(value))];
  return !isEmpty(facts) && section(title, html("dl", {}, Object.entries(facts).map(entry)));
}

function dropSection(title, drops) {
  if (!drops) return null;
  return isEmpty(drops) ? section(title, note("None.")) : factSection(title, drops);
}

const SHORT_HEADINGS = new Map([
  ["in_label", "in"],
  ["out_label", "out"],
  ["bypass_label", "bypass"],
  ["next_hop", "to"],
  ["lsp", "LSP"],
]);
const FIRST_COLUMNS = [
  "lsp",
  "in_label",
  "action",
  "out_label",
  "bypass_label",
  "next_hop",
  "packets",
  "bytes",
];

/** A table of `show`. To save width, a minor column that is the same throughout becomes a note. */
function rowSection(title, rows, whenEmpty) {
  if (!rows) return null;
  if (!rows.length) return section(title, note(whenEmpty));
  const keys = unique([...FIRST_COLUMNS, ...rows.flatMap(Object.keys)]).filter(
    (key) => key !== "router" && rows.some((row) => row[key] != null),
  );
  const isShared = (key) =>
    !FIRST_COLUMNS.includes(key) && rows.every((row) => row[key] === rows[0][key]);
  const [shared, columns] = [keys.filter(isShared), keys.filter((key) => !isShared(key))];
  const isOwn = (row) => net.lsp.has(row.lsp); // and not a bypass
  const cell = (row, key) =>
    key === "lsp"
      ? html("span", { class: "clipped short", title: row.lsp }, chooser("lsp", row.lsp))
      : row[key];
  return section(
    rows.length > 8 ? `${title} (${rows.length})` : title,
    table(
      columns.map((key) => SHORT_HEADINGS.get(key) ?? spaced(key)),
      [...rows]
        .sort((a, b) => isOwn(b) - isOwn(a))
        .map((row) => columns.map((key) => cell(row, key))),
    ),
    shared.length > 0 &&
      note(
        "In every row: ",
        shared.map((key) => `${spaced(key)} ${wording(rows[0][key])}`).join(", "),
        ".",
      ),
  );
}
