// The slider and its buttons. They span the run, or the clip while one is open.

const slider = byId("slider");
const runStart_s = moments[0]?.time_s ?? 0;
const runEnd_s = Math.max(data.end_s ?? -Infinity, moments.at(-1)?.time_s ?? 0);
const player = { request: null, slowdown: 1 };
const LONGEST_LULL_S = 1;

/** The times at the two ends of the slider and the plots. */
function timeSpan() {
  if (state.clip) return [state.clip.start_s, state.clip.end_s];
  if (!data.live) return [runStart_s, runEnd_s];
  const start_s = Math.max(
    0,
    smallest(
      state.series.map((each) => each.start_s),
      state.time_s - 10,
    ),
  );
  return [start_s, Math.max(start_s + 10, state.time_s)];
}

function pause() {
  cancelAnimationFrame(player.request);
  player.request = null;
  redraw(set(byId("play"), { class: "primary" }), "Play");
}

/** A slow flow leaves the links empty for most of a clip, and nobody would wait through that. */
function pastLull(time_s) {
  if (!state.clip) return time_s;
  const coming = shownFrames().filter(({ end_s }) => end_s >= time_s);
  const times = [state.clip.time_s, state.clip.end_s].filter((each) => each >= time_s);
  const next_s = smallest([...times, ...coming.map(({ sent_s }) => sent_s)], state.clip.end_s);
  return Math.max(time_s, next_s - LONGEST_LULL_S / player.slowdown);
}

function play() {
  pause();
  const [start_s, end_s] = timeSpan();
  if (state.time_s >= end_s) seek(start_s);
  redraw(set(byId("play"), { class: "primary playing" }), "Pause");
  let last_ms = performance.now();
  player.request = requestAnimationFrame(function tick() {
    // A tab that was hidden goes on from where it was.
    const passed_s = Math.min(0.25, (performance.now() - last_ms) / 1000);
    last_ms = performance.now();
    seek(Math.min(end_s, pastLull(state.time_s) + passed_s / player.slowdown));
    if (state.time_s >= end_s) pause();
    else player.request = requestAnimationFrame(tick);
  });
}

const playOrPause = () => (player.request === null ? play() : pause());

/** Stops at a time, and leaves the clip if that lies outside it. */
function jump(time_s) {
  pause();
  if (state.clip && (time_s < state.clip.start_s || time_s > state.clip.end_s)) closeClip();
  seek(clamp(time_s, ...timeSpan()));
}

/** To the next event or, in a clip, to the middle of the next flight that the chart names. */
function step(direction) {
  const [start_s, end_s] = timeSpan();
  const times = state.clip
    ? shownFrames()
        .filter(isProminent)
        .map((frame) => (frame.sent_s + frame.end_s) / 2)
    : listedEvents().map(({ time_s }) => time_s);
  jump(
    direction > 0
      ? smallest(
          times.filter((time_s) => time_s > state.time_s + 1e-9),
          end_s,
        )
      : largest(
          times.filter((time_s) => time_s < state.time_s - 1e-9),
          start_s,
        ),
  );
}

function drawSpeeds() {
  const [start_s, end_s] = timeSpan();
  // A hop should take about a second, unless the clip would then last for minutes.
  const usual = state.clip
    ? roundUp(Math.max(1, Math.min(0.7 / state.clip.flight_s, 40 / (end_s - start_s))))
    : 1;
  const choices = (state.clip ? [0.1, 0.2, 0.5, 1, 2, 5, 10] : [0.01, 0.1, 0.5, 1, 2, 10]).map(
    (n) => n * usual,
  );
  const words = (n) =>
    n === 1 ? "real time" : n > 1 ? `${figure(n)}× slower` : `${figure(1 / n)}× faster`;
  redraw(
    byId("speed"),
    choices.map((n) => html("option", { value: String(n) }, words(n))),
  );
  player.slowdown = usual;
  byId("speed").value = String(usual);
}

function drawPlayer() {
  pause();
  drawSpeeds();
  const [start_s, end_s] = timeSpan();
  set(slider, { min: String(start_s), max: String(end_s) });
  byId("clips").value = state.clip ? state.clip.index : "";
  drawClock();
}

function drawClock() {
  slider.value = state.time_s;
  const words = seconds(state.time_s, state.clip ? 5 : 3);
  set(slider, { "aria-valuetext": words });
  redraw(byId("clock"), words);
}

fill(set(byId("clips"), { hidden: !clips.length }), [
  html("option", { value: "" }, "The whole run"),
  html(
    "optgroup",
    { label: "In slow motion" },
    clips.map(({ title }, index) => html("option", { value: index }, title)),
  ),
]);
set(byId("clips"), {
  change: ({ target }) => (target.value === "" ? closeClip() : openClip(Number(target.value))),
});
set(byId("close-clip"), { click: closeClip });
set(byId("play"), { click: playOrPause });
set(byId("speed"), {
  change: ({ target }) => {
    player.slowdown = Number(target.value);
  },
});
set(slider, { input: () => jump(clamp(slider.valueAsNumber, ...timeSpan())) });
onClick("step", ({ step: direction }) => step(Number(direction)));
onClick("time", ({ time }) => jump(Number(time)));
on("clip", drawPlayer);
on("time", drawClock);
