// Arithmetic, and numbers and names as people read them.

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values, least = -Infinity) => values.reduce((a, b) => Math.max(a, b), least);
const smallest = (values, most = Infinity) => values.reduce((a, b) => Math.min(a, b), most);
const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
const unique = (values) => [...new Set(values)];
const pairs = (values) => values.slice(1).map((value, index) => [values[index], value]);

/** How many of these, which are in the order of their `time_s`, have happened by a time. */
function countUntil(timed, time_s) {
  let [low, high] = [0, timed.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timed[middle].time_s <= time_s + 1e-9) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The least of 1, 2, 5, 10, 20 and so on that is at least the value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9));
}

/** Round values between two, at most about `count` of them. */
function ticks(low, high, count) {
  if (!(high > low)) return [low];
  const step = roundUp((high - low) / Math.max(1, count));
  const values = [];
  for (let n = Math.ceil(low / step - 1e-9); n <= high / step + 1e-9; n++) {
    values.push(Number((n * step).toPrecision(12)) + 0);
  }
  return values;
}

/** Three digits, or all those of a whole number. */
function figure(value) {
  const digits = Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3));
  return digits.toLocaleString("en", { maximumFractionDigits: 9 });
}

function bitRate(bps) {
  const power = clamp(Math.floor(Math.log10(bps || 1) / 3), 0, 3);
  return `${figure(bps / 1000 ** power)} ${["", "k", "M", "G"][power]}bit/s`;
}

const percent = (share) => `${figure(100 * share)}%`;
const seconds = (time_s, digits = 3) => `${time_s.toFixed(digits)} s`;
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const spaced = (key) => key.replaceAll("_", " ");
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Any setting or cell. Whole numbers stay bare, since many are labels or ports. */
function wording(value) {
  if (value == null) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") {
    return String(Number.isInteger(value) ? value : Number(value.toPrecision(6)));
  }
  if (Array.isArray(value)) return value.map(wording).join(", ") || "–";
  if (typeof value !== "object") return value;
  return (
    Object.entries(value)
      .map(([key, inner]) => `${key}: ${wording(inner)}`)
      .join(", ") || "–"
  );
}
