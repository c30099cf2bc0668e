// The open clip's frames, moving on the map. Like the traffic, they keep to the right.

function frameShape(kind, centre, radius, heading) {
  const { colour, corners, square, hollow } = KINDS.get(kind);
  const paint = hollow
    ? { fill: "white", stroke: colour, "stroke-width": 2 }
    : { fill: colour, stroke: "white", "stroke-width": 1 };
  const size = radius * (corners < 5 ? 1.3 : 1);
  return polygon(centre, corners, size, heading + (square ? Math.PI / 4 : 0), paint);
}

/** Messages have lanes of their own, since they often travel beside a packet. */
const laneOf = (frame) => ({ answer: 26, signalling: -11, hello: -11, oam: -11 })[frame.kind] ?? 8;

function frameCentre(frame) {
  const gone = clamp((state.time_s - frame.sent_s) / (frame.end_s - frame.sent_s || 1e-9), 0, 1);
  return along(onScreen(frame.sender), onScreen(frame.receiver), gone * frame.reach, laneOf(frame));
}

function drawFrame(lettering, frame) {
  const [p, q, centre] = [onScreen(frame.sender), onScreen(frame.receiver), frameCentre(frame)];
  const isOrdinary = frame.kind === "data" && !isFollowed(frame);
  const radius = isFollowed(frame) ? 7 : isOrdinary || frame.kind === "hello" ? 4 : 5.5;
  const hasEnded = state.time_s > frame.end_s;
  const turns = isFollowed(frame) ? [1, -1, 0, 2] : [Math.sign(laneOf(frame))];
  const gap = isFollowed(frame) ? 15 : radius + 4;
  const offers = turns.map((turn) => ({
    from: centre,
    angle: bearing(p, q) + (turn * Math.PI) / 2,
    gap,
  }));
  const attributes = {
    class: `frame${isOrdinary ? " ordinary" : ""}`,
    "data-type": frame.kind,
    "data-packet": frame.packet,
  };
  return svg(
    "g",
    attributes,
    svg("title", {}, describeFrame(frame)),
    isFollowed(frame) && svg("circle", { class: "followed", cx: centre.x, cy: centre.y, r: 12 }),
    hasEnded ? cross(centre, 5) : frameShape(frame.kind, centre, radius, bearing(p, q)),
    !isOrdinary &&
      frame.kind !== "hello" &&
      lettering.write(
        shorten(frameText(frame), 24),
        11,
        offers,
        { fill: KINDS.get(frame.kind).colour },
        true,
      ),
  );
}

function drawFrames() {
  const lingers_s = (frame) => (frame.lost ? state.clip.flight_s / 2 : 0);
  const inFlight = shownFrames().filter(
    (frame) => frame.sent_s <= state.time_s && state.time_s < frame.end_s + lingers_s(frame),
  );
  const rank = (frame) => (isFollowed(frame) ? 0 : isPacket(frame) ? 2 : 1);
  const lettering = new Lettering(camera.width, camera.height);
  lettering.taken = [...mapLettering.taken];
  for (const frame of inFlight) if (!isPacket(frame)) lettering.reserve(frameCentre(frame), 10);
  const drawn = inFlight
    .sort((a, b) => rank(a) - rank(b))
    .map((frame) => drawFrame(lettering, frame));
  redraw(byId("frames"), drawn.reverse());
}

on("time selection camera clip frames", drawFrames);
