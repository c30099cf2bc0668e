// Pan and zoom. They move things, but names and lines keep their size.

const mapView = byId("map");
const camera = { scale: 1, x: 0, y: 0, width: 0, height: 0, fitted: [...places.keys()] };

const routerRadius = () => clamp((usualRoom * camera.scale) / 7, 3.5, 11);
const routerOf = (node) => net.host.get(node)?.router ?? node;

/** Where a router or a host is in the window. */
function onScreen(node) {
  const place = places.get(routerOf(node));
  const point = { x: place.x * camera.scale + camera.x, y: place.y * camera.scale + camera.y };
  return net.host.has(node) ? towards(point, hostAngles.get(node), 4 * routerRadius()) : point;
}

const isOnMap = (node) => places.has(routerOf(node));
const isInSight = ({ x, y }) => x >= 0 && y >= 0 && x <= camera.width && y <= camera.height;

/** Fills the window with these routers, and does so again if its size changes. */
function fit(routers = [...places.keys()]) {
  const { width, height } = mapView.getBoundingClientRect();
  Object.assign(camera, { width, height, fitted: routers });
  if (routers.length) {
    const box = bounds(routers.map((name) => places.get(name)));
    const least = Math.min(SHEET, 5 * usualRoom);
    const margin =
      places.size > 60 && routers.length === places.size ? 30 : clamp(height / 8, 36, 62);
    camera.scale = Math.min(
      Math.max(50, width - 2 * margin - 40) / Math.max(box.width, least),
      Math.max(50, height - 2 * margin) / Math.max(box.height, least / 4),
    );
    camera.x = width / 2 - (box.left + box.width / 2) * camera.scale;
    camera.y = height / 2 - (box.top + box.height / 2) * camera.scale;
  }
  announce("camera");
}

function pan(right, down) {
  Object.assign(camera, { x: camera.x + right, y: camera.y + down, fitted: null });
  announce("camera");
}

function zoom(factor, x = camera.width / 2, y = camera.height / 2) {
  const growth = clamp(camera.scale * factor, 0.1, 40) / camera.scale;
  camera.scale *= growth;
  pan((x - camera.x) * (1 - growth), (y - camera.y) * (1 - growth));
}

onResize(mapView, () => {
  if (camera.fitted) return fit(camera.fitted);
  const { width, height } = mapView.getBoundingClientRect();
  Object.assign(camera, { width, height });
  announce("camera");
});

mapView.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const box = mapView.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-pixels / 400), event.clientX - box.left, event.clientY - box.top);
  },
  { passive: false },
);

let drag = null;
mapView.addEventListener("pointerdown", (event) => {
  drag = { x: event.clientX, y: event.clientY, begun: false };
});
mapView.addEventListener("pointermove", (event) => {
  if (!drag || event.buttons !== 1) return;
  const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
  if (!drag.begun && Math.hypot(right, down) < 4) return;
  // Only now, since a captured pointer clicks on nothing in particular.
  mapView.setPointerCapture(event.pointerId);
  drag = { x: event.clientX, y: event.clientY, begun: true };
  pan(right, down);
});
mapView.addEventListener("click", (event) => {
  if (event.target === mapView && !drag?.begun) select(null);
});

const CAMERA_KEYS = new Map([
  ["ArrowLeft", () => pan(60, 0)],
  ["ArrowRight", () => pan(-60, 0)],
  ["ArrowUp", () => pan(0, 60)],
  ["ArrowDown", () => pan(0, -60)],
  ["+", () => zoom(1.4)],
  ["=", () => zoom(1.4)],
  ["-", () => zoom(1 / 1.4)],
  ["0", () => fit()],
]);
mapView.addEventListener("keydown", (event) => {
  if (!CAMERA_KEYS.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  CAMERA_KEYS.get(event.key)();
});
onClick("camera", ({ camera: key }) => CAMERA_KEYS.get(key)());
