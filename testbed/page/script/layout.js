// Where the routers lie on a sheet about 1000 units wide, and on which side each has room.

const SHEET = 1000;

const distance = (p, q) => Math.hypot(q.x - p.x, q.y - p.y);
const bearing = (p, q) => Math.atan2(q.y - p.y, q.x - p.x);
const towards = (p, angle, length) => ({
  x: p.x + length * Math.cos(angle),
  y: p.y + length * Math.sin(angle),
});

/** The point at a share of the way from p to q, and `aside` to the right of it. */
function along(p, q, share, aside = 0) {
  const point = { x: p.x + share * (q.x - p.x), y: p.y + share * (q.y - p.y) };
  return towards(point, bearing(p, q) + Math.PI / 2, aside);
}

function bounds(points) {
  const [xs, ys] = [points.map((p) => p.x), points.map((p) => p.y)];
  const [left, top] = [smallest(xs), smallest(ys)];
  return { left, top, width: largest(xs) - left, height: largest(ys) - top };
}

/** Pushes apart routers in one city, which no zoom would otherwise separate. */
function spread(points, most) {
  const least = Math.min(
    most,
    ((points.length > 60 ? 0.22 : 0.33) * SHEET) / Math.sqrt(points.length),
  );
  for (let round = 0, moved = true; moved && round < 40; round++) {
    moved = false;
    points.forEach((p, i) => {
      for (let j = 0; j < i; j++) {
        const q = points[j];
        if (Math.abs(p.x - q.x) > least || distance(p, q) > least - 0.5) continue;
        const angle = distance(p, q) ? bearing(p, q) : 2.4 * (i + j);
        const push = (least - distance(p, q)) / 2;
        Object.assign(p, towards(p, angle, -push));
        Object.assign(q, towards(q, angle, push));
        moved = true;
      }
    });
  }
}

/** On a large map, a router with one link gives way to the others. */
const isSpur = (router) => net.router.size > 60 && neighbours.get(router)?.size < 2;

/** Makes room round the routers that have spurs, which move with them. */
function spreadHubs(places) {
  const spurs = [...places.keys()].filter(isSpur);
  const before = new Map([...places].map(([name, place]) => [name, { ...place }]));
  if (spurs.length < places.size / 3) return;
  spread(
    [...places].filter(([name]) => !isSpur(name)).map(([, place]) => place),
    60,
  );
  for (const spur of spurs) {
    for (const hub of neighbours.get(spur).keys()) {
      places.get(spur).x += places.get(hub).x - before.get(hub).x;
      places.get(spur).y += places.get(hub).y - before.get(hub).y;
    }
  }
}

/** Sixteen directions, those furthest from the taken ones first. */
function freeDirections(taken) {
  const apart = (a, b) => Math.acos(Math.cos(a - b));
  const room = (angle) =>
    smallest(
      taken.map((other) => apart(angle, other)),
      Math.PI,
    );
  return Array.from({ length: 16 }, (_, n) => ((n - 4) * Math.PI) / 8)
    .map((angle) => ({ angle, room: Math.round(100 * room(angle)) }))
    .sort((a, b) => b.room - a.room)
    .map(({ angle }) => angle);
}

function layOut() {
  const box = bounds([...net.router.values()]);
  // A window is wider than it is high, so a tall network is drawn somewhat wider than it is.
  const widening = clamp((2 * box.height) / (box.width || 1), 1, 1.6);
  const scale = SHEET / (Math.max(widening * box.width, box.height) || 1);
  const places = new Map();
  for (const [name, { x, y }] of net.router) {
    places.set(name, { x: (x - box.left) * widening * scale, y: (box.top - y) * scale });
  }
  spreadHubs(places);
  spread([...places.values()], 45);
  const hostAngles = new Map();
  for (const [name, place] of places) {
    const taken = [...neighbours.get(name).keys()].map((other) =>
      bearing(place, places.get(other)),
    );
    for (const [host, { router }] of net.host) {
      if (router !== name) continue;
      hostAngles.set(host, freeDirections(taken)[0]);
      taken.push(hostAngles.get(host));
    }
    const others = [...places.values()].filter((other) => other !== place);
    const near = others.filter(
      (other) => distance(place, other) < 0.06 * SHEET && places.size <= 60,
    );
    place.nearest = smallest(
      others.map((other) => distance(place, other)),
      SHEET,
    );
    place.free = freeDirections([...taken, ...near.map((other) => bearing(place, other))]);
  }
  return { places, hostAngles };
}

const { places, hostAngles } = layOut();
const usualRoom = median([...places.values()].map((place) => place.nearest)) ?? SHEET;
