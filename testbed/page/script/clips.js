// Clips: the kinds of frames, which clip is open, and which packet of it is followed.

// Each kind has a shape and dashes as well as a colour, so that it survives a grey printer.
const KINDS = new Map([
  ["data", { words: "data", colour: BLUE, corners: 16 }],
  ["repair", { words: "repair", colour: GREEN, corners: 4, width: 2.6 }],
  ["returned", { words: "returned copy", colour: VERMILION, corners: 3, dashes: "9 2 2 2" }],
  [
    "request",
    { words: "request (GReq)", colour: "#a8327f", corners: 4, square: true, dashes: "6 3" },
  ],
  [
    "answer",
    {
      words: "answer (GAck)",
      colour: "#8a6100",
      corners: 4,
      square: true,
      hollow: true,
      dashes: "2 2.5",
    },
  ],
  ["signalling", { words: "signalling", colour: "#3e4c59", corners: 5, dashes: "11 4", width: 1 }],
  ["hello", { words: "Hello", colour: GREY, corners: 16, hollow: true, dashes: "1 4" }],
  ["oam", { words: "OAM", colour: GREY, corners: 3, hollow: true, dashes: "4 4" }],
]);

const clips = data.clips ?? [];
const hiddenKinds = new Set(["hello"]);

const isPacket = (frame) => ["data", "repair", "returned"].includes(frame.kind);
const packetOf = (frame) =>
  isPacket(frame) && frame.sequence != null
    ? keyOf(frame.flow ?? frame.lsp, Boolean(frame.reverse), frame.sequence)
    : null;
const isFollowed = (frame) => frame.packet !== null && frame.packet === state.clip.followed;
const frameText = (frame) => frame.text ?? String(frame.sequence ?? KINDS.get(frame.kind).words);
const clipMs = (time_s) => 1000 * (time_s - state.clip.time_s);

/** A frame that never arrived is drawn to the middle of its link: nobody knows where it ended. */
function prepareFrames(clip) {
  const flights = new Map();
  for (const { sender, receiver, sent_s, arrived_s } of clip.frames) {
    if (arrived_s == null) continue;
    for (const key of [keyOf(sender, receiver), keyOf(receiver, sender)]) {
      flights.set(key, Math.min(arrived_s - sent_s, flights.get(key) ?? Infinity));
    }
  }
  const flight_s = Math.max(1e-5, flights.size ? sum([...flights.values()]) / flights.size : 0.001);
  const frames = clip.frames.map((frame) => {
    const usual_s = flights.get(keyOf(frame.sender, frame.receiver)) ?? flight_s;
    const end_s = frame.arrived_s ?? frame.sent_s + usual_s / 2;
    return { ...frame, end_s, reach: frame.arrived_s == null ? 0.5 : 1, packet: packetOf(frame) };
  });
  return { frames: frames.filter((f) => isOnMap(f.sender) && isOnMap(f.receiver)), flight_s };
}

/** The packets that were lost, repaired or returned, by their keys, with the first such frame. */
function troubledPackets(frames) {
  const packets = new Map();
  for (const frame of frames) {
    const isTroubled = frame.packet && (frame.lost || frame.kind !== "data");
    if (isTroubled && !packets.has(frame.packet)) packets.set(frame.packet, frame);
  }
  return packets;
}

function openClip(index) {
  const clip = clips[index];
  const { frames, flight_s } = prepareFrames(clip);
  const troubled = troubledPackets(frames);
  const lateness = (frame) =>
    Math.abs(frame.sent_s - clip.time_s) + (frame.lost ? 0 : 1) + (frame.lsp === clip.lsp ? 0 : 2);
  const candidates = [...troubled.values()].sort((a, b) => lateness(a) - lateness(b));
  const nearest = candidates.find(({ sequence }) => sequence === clip.sequence) ?? candidates[0];
  const telling = frames.filter(({ kind }) => kind !== "hello");
  const ends = telling.flatMap(({ sender, receiver }) => [sender, receiver]);
  const nodes = orderColumns(unique([...(clip.routers ?? []), ...ends]).filter(isOnMap), telling);
  const selectedBefore = state.clip ? state.clip.selectedBefore : state.selection;
  state.clip = { ...clip, index, frames, flight_s, troubled, nodes, selectedBefore };
  setFollowed(nearest?.packet ?? null);
  document.body.classList.add("slow");
  if (net.lsp.has(clip.lsp)) select({ kind: "lsp", name: clip.lsp });
  seek(clip.start_s, "clip");
  fit(nodes.length ? unique(nodes.map(routerOf)) : undefined);
}

function closeClip() {
  if (!state.clip) return;
  const { selectedBefore } = state.clip;
  state.clip = null;
  document.body.classList.remove("slow");
  announce("clip");
  select(selectedBefore);
  fit();
}

function setFollowed(packet) {
  state.clip.followed = packet;
  state.clip.followsReverse = Boolean(state.clip.frames.find(isFollowed)?.reverse);
}

/** The followed packet and the messages of its direction or, with none followed, all but data. */
function isProminent(frame) {
  const { followed, followsReverse } = state.clip;
  if (frame.kind === "hello") return false;
  if (!followed) return frame.kind !== "data";
  return isPacket(frame) ? isFollowed(frame) : Boolean(frame.reverse) === followsReverse;
}

function follow(packet) {
  setFollowed(packet);
  announce("frames");
}

const shownFrames = () => state.clip?.frames.filter(({ kind }) => !hiddenKinds.has(kind)) ?? [];

/** All that is known of a frame, for its tooltip. */
function describeFrame(frame) {
  const computed = (part) => (frame.computed === part ? " (computed, not captured)" : "");
  return [
    `${KINDS.get(frame.kind).words}: ${frameText(frame)}`,
    `sent by ${frame.sender} at ${seconds(frame.sent_s, 6)}${computed("sent")}`,
    frame.arrived_s != null &&
      `reached ${frame.receiver} at ${seconds(frame.arrived_s, 6)}${computed("arrived")}`,
    frame.lost && `lost: ${spaced(frame.lost)}${computed("lost")}`,
    !frame.lost && frame.arrived_s == null && `not seen to reach ${frame.receiver}`,
    frame.lsp && `LSP ${frame.lsp}${frame.reverse ? ", reverse" : ""}`,
    frame.flow && `flow ${frame.flow}`,
    frame.labels?.length && `labels ${frame.labels.join(" · ")}`,
  ]
    .filter(Boolean)
    .join("\n");
}

onClick("clip", ({ clip }) => {
  openClip(Number(clip));
  play();
});
onClick("packet", ({ packet }) => follow(packet));
onClick("toggle", ({ toggle: kind }) => {
  if (!hiddenKinds.delete(kind)) hiddenKinds.add(kind);
  announce("frames");
});
