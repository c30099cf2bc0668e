// Words that do not cover each other: each takes the first free place that it is offered, or none.

const FONT = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif";
const ruler = document.createElement("canvas").getContext("2d");
const measured = new Map();

function textWidth(text, size, bold = false) {
  const key = `${bold} ${text}`;
  if (!measured.has(key)) {
    if (measured.size > 20000) measured.clear();
    ruler.font = `${bold ? "bold " : ""}100px ${FONT}`;
    measured.set(key, ruler.measureText(text).width / 100);
  }
  return size * measured.get(key);
}

/** Boxes are {x, y, width, height}, with x and y at the centre. */
class Lettering {
  constructor(width, height) {
    Object.assign(this, { width, height, taken: [] });
  }

  reserve({ x, y }, width, height = width) {
    this.taken.push({ x, y, width, height });
  }

  /** A place that is kept clear only if the words can go elsewhere. */
  spare({ x, y }, width) {
    this.taken.push({ x, y, width, height: width, isSpared: true });
  }

  isFree({ x, y, width, height }, insists) {
    const inside =
      x >= width / 2 &&
      y >= height / 2 &&
      x <= this.width - width / 2 &&
      y <= this.height - height / 2;
    const covers = (other) =>
      !(insists && other.isSpared) &&
      2 * Math.abs(x - other.x) < width + other.width &&
      2 * Math.abs(y - other.y) < height + other.height;
    return inside && !this.taken.some(covers);
  }

  /** Each offer is {from, angle, gap}: the box lies that way, just clear of the gap. */
  place(width, height, offers, insists = false) {
    for (const { from, angle = 0, gap = null } of offers) {
      const box = { x: from.x, y: from.y, width, height };
      if (gap !== null) {
        box.x += gap * Math.cos(angle) + (width / 2) * clamp(2 * Math.cos(angle), -1, 1);
        box.y += gap * Math.sin(angle) + (height / 2) * clamp(2 * Math.sin(angle), -1, 1);
      }
      if (this.isFree(box, insists)) {
        this.taken.push(box);
        return box;
      }
    }
    return null;
  }

  /** A text element, or null if there is no room. */
  write(text, size, offers, attributes, insists) {
    const width = textWidth(text, size, attributes["font-weight"] === "bold") + 4;
    const attempt = (hard) => this.place(width, 1.2 * size + 1, offers, hard);
    const box = attempt(false) ?? (insists ? attempt(true) : null);
    return box && centredText(box, text, size, attributes);
  }
}

function centredText({ x, y }, text, size, attributes = {}) {
  const place = { x, y: y + 0.35 * size, "font-size": size, "text-anchor": "middle" };
  return svg("text", { ...place, ...attributes }, text);
}
