// Making elements. A string only ever becomes a text node or an attribute's value, never markup.

const byId = (id) => document.getElementById(id);

/** Sets attributes. A function listens, as in {click: ...}, and null or false removes. */
function set(node, attributes) {
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else if (value == null || value === false) node.removeAttribute(key);
    else node.setAttribute(key, value === true ? "" : value);
  }
  return node;
}

/** Replaces the children. Arrays are flattened, and null and false are skipped. */
function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) node.append(child);
  }
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(set(document.createElement(tag), attributes), children);
}

function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return fill(set(node, attributes), children);
}
