// Making elements. A string only ever becomes a text node or an attribute's value, never markup.

const byId = (id) => document.getElementById(id);

/** Sets attributes. A function listens, as in {click: ...}, and null or false removes. */
function set(node, attributes) {
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else if (value == null || value === false) node.removeAttribute(key);
    else if (typeof value === "number") node.setAttribute(key, Math.round(100 * value) / 100);
    else node.setAttribute(key, value === true ? "" : value);
  }
  return node;
}

/** Adds children. Arrays are flattened, and null and false are skipped. */
function fill(node, children) {
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) node.append(child);
  }
  return node;
}

/** The names whose values are true. */
const classList = (flags) =>
  Object.keys(flags)
    .filter((name) => flags[name])
    .join(" ");

function html(tag, attributes = {}, ...children) {
  return fill(set(document.createElement(tag), attributes), children);
}

function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return fill(set(node, attributes), children);
}

/**
 * Makes a node's children like these, and keeps the elements that are there, so that the focus,
 * a scrolled table and a click that has begun all survive a new moment. Listeners are not
 * carried over: what is redrawn says what a click means in `data-` attributes.
 */
function redraw(node, ...children) {
  patchChildren(node, fill(document.createDocumentFragment(), children));
}

function patchChildren(node, model) {
  const [present, wanted] = [[...node.childNodes], [...model.childNodes]];
  present.slice(wanted.length).forEach((child) => child.remove());
  wanted.forEach((want, index) => {
    const have = present[index];
    if (!have) node.append(want);
    else if (have.nodeName !== want.nodeName) have.replaceWith(want);
    else if (have.isEqualNode(want)) return;
    else if (have.nodeType === Node.TEXT_NODE) have.data = want.data;
    else patchElement(have, want);
  });
}

function patchElement(have, want) {
  for (const name of have.getAttributeNames()) {
    if (!want.hasAttribute(name)) have.removeAttribute(name);
  }
  for (const { name, value } of want.attributes) {
    if (have.getAttribute(name) !== value) have.setAttribute(name, value);
  }
  patchChildren(have, want);
}

/** Calls act(dataset, element) for a click on anything that has the attribute `data-KEY`. */
function onClick(key, act) {
  document.addEventListener("click", (event) => {
    const target = event.target.closest?.(`[data-${key}]`);
    if (target) act(target.dataset, target);
  });
}

function onResize(node, act) {
  new ResizeObserver(() => requestAnimationFrame(act)).observe(node);
}
