// The controls, the camera and the event list.

const [player, play, scrubber, clock, caption, solving, camera, zoom, speed, events, filter, picker] = [
  "player", "play", "scrubber", "clock", "caption", "solving", "camera", "zoom", "speed", "events",
  "filter", "picker",
].map((id) => document.getElementById(id));
const buttons = [...events.querySelectorAll("button")];
const momentTimes = run.moments.map((moment) => moment.time);
const CAPTION_TIME = 2; // s of playback
const PAN_TIME = 0.4; // s of playback over which the camera eases
const MARGIN = 20; // m of road around what the camera shows
const REACH = 160; // m within which a part that splits off or merges is kept in view

let time = run.start;
let lastFrame = null; // when the last frame was drawn; null while paused
let request = 0; // for the next frame
let followed = []; // the names of the vehicles that the camera moves with
let picked = null; // the track of the vehicle whose values are shown
let chosen = null; // the index of the event that was clicked, until the clock moves
let lead = 0; // m from the camera to its target, which eases to nothing

const shotTimes = run.shots.map(([start]) => start);

// What the camera can look at: the platoons, the places on the road, and a busy run's manoeuvres.
const targets = [
  ...[...colours.keys()].map((platoon) => ({ label: `platoon ${platoon}`, platoon })),
  ...run.road.signs.map(([start, end, label]) => ({ label, stretch: [start, end] })),
  ...(run.shots.length ? [{ label: "the manoeuvres", shots: true }] : []),
  { label: "the picked vehicle", rides: true },
];
const target = () => targets[camera.selectedIndex];

// The platoon's members, and those nearby that are in another platoon only for a time.
function castOf(traffic) {
  const [everyone, { platoon }] = [[...traffic.values()], target()];
  const members = everyone.filter((seen) => seen.platoon === platoon);
  if (!members.length) return [];
  const [rear, front] = extent(members);
  const isKin = (seen) => seen.platoon !== null && seen.platoons.includes(platoon);
  return everyone.filter((seen) => isKin(seen) && rear - REACH < seen.x && seen.x < front + REACH);
}

// The platoon; once it is gone, its vehicles; failing those, the last one on the road.
function subjects(traffic) {
  const everyone = [...traffic.values()];
  const remaining = everyone.filter((seen) => followed.includes(seen.name));
  return [castOf(traffic), remaining, everyone.slice(-1)].find((group) => group.length) ?? [];
}

const extent = (group) => [group.at(-1).rear, group[0].x];
const whileOnRoad = (track, time) => Math.max(track.time[0], Math.min(time, track.time.at(-1)));
const middle = ([rear, front]) => (rear + front) / 2;

function aim(traffic, elapsed) {
  view.span = 10 ** zoom.value;
  if (target().stretch) {
    view.left = middle(target().stretch) - view.span / 2;
    return;
  }
  if (target().shots || target().rides) {
    const track = target().rides ? picked : tracks.get(run.shots[Math.max(latest(shotTimes, time), 0)][1]);
    if (track) view.left = sighting(track, whileOnRoad(track, time)).x - view.span / 2;
    return;
  }
  const group = subjects(traffic);
  if (!group.length) return;
  // When the members change, the middle jumps, and the camera should not.
  const earlier = [...traffic.values()].filter((seen) => followed.includes(seen.name));
  if (earlier.length) lead += middle(extent(earlier)) - middle(extent(group));
  lead = elapsed ? lead * Math.exp(-elapsed / PAN_TIME) : 0;
  followed = group.map((seen) => seen.name);
  view.left = middle(extent(group)) + lead - view.span / 2;
}

// Wide enough for the target at its longest.
function fitZoom() {
  if (target().shots || target().rides) {
    zoom.value = Math.log10(run.shotSpan);
    return;
  }
  const lengths = Array.from({ length: 21 }, (_, n) => {
    const members = castOf(trafficAt(run.start + (n / 20) * (run.end - run.start)));
    const [rear, front] = target().stretch ?? (members.length ? extent(members) : [0, 0]);
    return front - rear;
  });
  zoom.value = Math.log10(Math.max(100, ...lengths) + 2 * MARGIN);
}

function concernsView(moment, visible) {
  const concerned = (seen) =>
    moment.vehicles.includes(seen.name) || (seen.platoon !== null && seen.platoon === moment.platoon);
  return moment.kind === "collision" || visible.some(concerned);
}

function show(elapsed = 0) {
  const traffic = trafficAt(time);
  aim(traffic, elapsed);
  const since = time - CAPTION_TIME * speed.value;
  const [first, last] = [since, time].map((t) => latest(momentTimes, t));
  const visible = [...traffic.values()].filter(inView);
  const recent =
    chosen === null
      ? run.moments.slice(first + 1, last + 1).filter((moment) => concernsView(moment, visible))
      : [run.moments[chosen]];
  const lastOf = (kind) => recent.findLast((moment) => moment.kind === kind);
  const design = lastOf("design");
  const told = lastOf("collision") ?? recent.findLast((moment) => moment.kind !== "design");
  const crashes = run.moments.slice(0, last + 1).filter((moment) => moment.kind === "collision");
  drawScene(time, traffic, linksAt(time, since), {
    solved: new Set(design?.vehicles), // only ever those that the caption names
    crashed: new Set(crashes.flatMap((moment) => moment.vehicles)),
    waiting: waitingAt(time),
    picked: picked?.vehicle,
  });
  for (const message of messagesAt(time, speed.value)) drawMessage(message, traffic);

  caption.textContent = caption.title = told?.text ?? "";
  caption.classList.toggle("collision", told?.kind === "collision");
  solving.textContent = solving.title = design?.text ?? "";
  scrubber.value = time;
  clock.value = time.toFixed(1);
  markCurrent(buttons[chosen ?? last]);
  showVehicle(picked, traffic.get(picked?.vehicle), time);
}

function seek(to, moment = null) {
  [time, chosen] = [Math.max(run.start, Math.min(to, run.end)), moment];
}

function pick(track) {
  picked = track;
  picker.value = track.vehicle;
  picker.setCustomValidity("");
  camera.options[targets.length - 1].text = `vehicle ${track.vehicle}`;
  camera.options[targets.length - 1].disabled = false;
}

// Go to when the picked vehicle is on the road, and ride with it unless it is well in view.
function reveal() {
  if (!sighting(picked, time)) time = whileOnRoad(picked, time);
  aim(trafficAt(time), 0);
  const { rear, x } = sighting(picked, time);
  const edge = view.span / 20;
  if (rear < view.left + edge || x > view.left + view.span - edge) camera.selectedIndex = targets.length - 1;
}

function markCurrent(button) {
  const marked = events.querySelector("[aria-current]");
  if (marked === button) return;
  marked?.removeAttribute("aria-current");
  button?.setAttribute("aria-current", "true");
  if (button?.offsetParent && !events.matches(":hover")) {
    events.scrollTop = button.offsetTop - events.clientHeight / 2;
  }
}

function advance(now) {
  // A hidden tab gets no frames, and should not skip what it missed.
  const elapsed = Math.min(Math.max(now - lastFrame, 1) / 1000, 0.25);
  lastFrame = now;
  seek(time + elapsed * speed.value);
  show(elapsed);
  setPlaying(time < run.end);
}

function setPlaying(playing) {
  cancelAnimationFrame(request);
  if (playing) request = requestAnimationFrame(advance);
  lastFrame = playing ? (lastFrame ?? performance.now()) : null;
  play.textContent = playing ? "Pause" : "Play";
}

// Pause at a moment, and pick its vehicle, or else the head of its platoon.
function jumpTo(index) {
  const moment = run.moments[index];
  setPlaying(false);
  seek(moment.time, index);
  const headAt = (time) =>
    [...trafficAt(time).values()].find((seen) => seen.platoon !== null && seen.platoon === moment.platoon);
  // A platoon that has just formed, or soon ends, may be in no sample. Its design names a member.
  const isOwn = (it) => it.kind === "design" && it.platoon === moment.platoon && it.time <= time;
  const head = headAt(time) ?? headAt(time - 2 * run.interval);
  const name = moment.vehicles[0] ?? head?.name ?? run.moments.findLast(isOwn)?.vehicles[0];
  if (tracks.has(name)) {
    pick(tracks.get(name));
    reveal();
  }
  show();
  if (player.getBoundingClientRect().top < 0) player.scrollIntoView();
}

camera.append(...targets.map(({ label }) => new Option(label)));
camera.options[targets.length - 1].disabled = true;
document.getElementById("names").append(...[...tracks.keys()].map((name) => new Option(name)));
camera.selectedIndex = [
  targets.findIndex((choice) => choice.shots),
  run.ramp === null ? -1 : colours.size + run.ramp,
  targets.findIndex((choice) => choice.platoon === run.platoon),
  targets.length - 1,
].find((index) => index >= 0);
if (target().rides && run.tracks.length) pick(run.tracks[0]);
const speeds = [...new Set([0.25, 1, 2, 5, 10, 30, run.speed])].sort((a, b) => a - b);
speed.append(...speeds.map((factor) => new Option(`${factor}×`, factor)));
speed.value = run.speed;

play.onclick = () => {
  if (time >= run.end) seek(run.start);
  setPlaying(lastFrame === null);
};
scrubber.oninput = () => {
  seek(Number(scrubber.value));
  show();
};
clock.onfocus = () => setPlaying(false);
clock.onchange = () => {
  if (clock.value) seek(Number(clock.value));
  show();
};
canvas.onclick = ({ offsetX, offsetY }) => {
  const seen = vehicleAt(trafficAt(time), offsetX, offsetY);
  if (!seen) return;
  pick(tracks.get(seen.name));
  show();
};
picker.oninput = () => picker.setCustomValidity("");
picker.onchange = () => {
  const track = tracks.get(picker.value.trim());
  if (track) {
    pick(track);
    chosen = null;
    reveal();
    show();
  } else if (picker.value) {
    picker.setCustomValidity(`The player holds no vehicle “${picker.value}”.`);
    picker.reportValidity();
  }
};
camera.onchange = () => {
  // A platoon that is not on the road now is shown from when it first is.
  const { platoon } = target();
  const entries = run.tracks.flatMap((t) => t.since.filter((_, n) => t.platoons[n] === platoon));
  const present = [...trafficAt(time).values()].some((seen) => seen.platoon === platoon);
  if (entries.length && !present) seek(Math.min(...entries));
  fitZoom();
  show();
};
zoom.oninput = speed.onchange = window.onresize = () => show();
filter.oninput = () => {
  const wanted = filter.value.toLowerCase();
  for (const button of buttons) {
    button.parentElement.hidden = !button.textContent.toLowerCase().includes(wanted);
  }
  const isEmpty = wanted && buttons.every((button) => button.parentElement.hidden);
  document.getElementById("unmatched").textContent = isEmpty ? `No event has “${filter.value}”.` : "";
};
buttons.forEach((button, index) => (button.onclick = () => jumpTo(index)));
// The events take what height the player leaves, so that both are on one screen.
new ResizeObserver(() => events.style.setProperty("--player", `${player.offsetHeight}px`)).observe(player);
fitZoom();
show();
