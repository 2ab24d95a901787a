// The picked vehicle's values at the clock's time, each beside its curve.

const readings = document.getElementById("readings");
const [WIDE, HIGH] = [1000, 100]; // a curve's own units
const rows = [...readings.querySelectorAll("[data-column]")];
let charted = null; // the track whose curves are drawn

const along = (track, time) =>
  (WIDE * (time - track.time[0])) / (track.time.at(-1) - track.time[0] || 1);
const inUnits = (row, value) =>
  `${value.toFixed(row.dataset.decimals).replace(/^-(?=[0.]+$)/, "").replace("-", "−")} ${row.dataset.unit}`;

function drawCurve(row, track) {
  const values = track[row.dataset.column] ?? [];
  const known = values.filter((value) => value !== null);
  row.hidden = !known.length;
  if (row.hidden) return;
  const [low, high] = [Math.min, Math.max].map((most) => known.reduce((a, b) => most(a, b)));
  const height = (value) => (high > low ? (HIGH * (high - value)) / (high - low) : HIGH / 2);
  const steps = values.map((value, n) => {
    if (value === null) return "";
    const command = (values[n - 1] ?? null) === null ? "M" : "L";
    return `${command}${along(track, track.time[n]).toFixed(1)} ${height(value).toFixed(1)}`;
  });
  row.querySelector("path").setAttribute("d", steps.join(""));
  row.querySelector("small").textContent = `${inUnits(row, high)}\n${inUnits(row, low)}`;
}

// Values are those of the last sample. Between two, a gap may jump to another vehicle.
function showVehicle(track, seen, time) {
  readings.hidden = !track;
  const about = document.getElementById("about");
  if (!track) {
    about.textContent = "Click a vehicle or an event, or type a name.";
    return;
  }
  if (track !== charted) rows.forEach((row) => drawCurve(row, track));
  charted = track;
  const now = latest(track.time, time);
  const span = `${track.time[0].toFixed(1)} to ${track.time.at(-1).toFixed(1)} s`;
  const role = track.noRadio ? "has no radio" : `is in ${seen?.platoon ? `platoon ${seen.platoon}` : "no platoon"}`;
  about.textContent = seen
    ? `${track.vehicle} ${role}. Sample at ${+track.time[now].toFixed(2)} s; curves from ${span}.`
    : `${track.vehicle} is not on the road now. Curves from ${span}.`;
  for (const row of rows) {
    const value = (seen && track[row.dataset.column]?.[now]) ?? null;
    row.querySelector("output").value = value === null ? "–" : inUnits(row, value);
    row.querySelector("line").setAttribute("transform", `translate(${along(track, time)})`);
  }
}
