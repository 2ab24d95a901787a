// Where every vehicle is at any moment, and what passes between them.

const run = JSON.parse(document.getElementById("run").textContent);
const tracks = new Map(run.tracks.map((track) => [track.vehicle, track]));
const SLACK = 1e-4; // s, for times that were rounded

// The index of the last of these rising times that has come, or -1.
function latest(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time + SLACK) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function sighting(track, time) {
  const now = latest(track.time, time);
  if (now < 0 || time > track.time.at(-1) + run.interval) return null;
  const next = Math.min(now + 1, track.time.length - 1);
  const elapsed = time - track.time[now];
  const part = next > now ? elapsed / (track.time[next] - track.time[now]) : 0;
  const change = (values) => values[next] - values[now];
  // The chord is bent into a parabola, or sparse samples would make vehicles surge.
  const bend = (change(track.speed) * elapsed * (1 - part)) / 2;
  const x = track.x[now] + (next > now ? part * change(track.x) - bend : track.speed[now] * elapsed);
  return {
    name: track.vehicle,
    noRadio: track.noRadio, // the colour of a human or a production ACC
    // A change lies between two samples, and should show by the time of its event.
    platoon: track.platoons[latest(track.since, time + run.interval - 2 * SLACK)] ?? null,
    platoons: track.platoons, // all that it is ever in
    x,
    rear: x - track.length,
    y: track.y[now] + part * change(track.y),
  };
}

function trafficAt(time) {
  const sightings = run.tracks.map((track) => sighting(track, time)).filter(Boolean);
  return new Map(sightings.sort((a, b) => b.x - a.x).map((seen) => [seen.name, seen]));
}

// A sender of null is the platoon's virtual leader.
function linksAlive(time) {
  return run.links
    .filter(([, , , , begin, end]) => begin <= time + SLACK && time + SLACK < end)
    .map(([sender, receiver, platoon, share, , , medium, via]) => (
      { sender, receiver, platoon, share, medium, via }
    ));
}

// Each says whether it is new or changed since an earlier time. Entering the road is no change.
function linksAt(time, since) {
  const wiring = ({ sender, receiver, share, via }) => JSON.stringify([sender, receiver, share, via]);
  const earlier = Math.max(since, run.start);
  const before = new Set(linksAlive(earlier).map(wiring));
  const wasThere = (link) => tracks.get(link.receiver)?.time[0] <= earlier;
  return linksAlive(time).map((link) => ({ ...link, changed: wasThere(link) && !before.has(wiring(link)) }));
}

const messageTimes = run.messages.map(([time]) => time);

// Each with the part of its way behind it. A flight is drawn out, or it would not be seen.
function messagesAt(time, speed) {
  const flight = Math.max(run.flight.least, run.flight.playback * speed);
  return run.messages
    .slice(latest(messageTimes, time - flight) + 1, latest(messageTimes, time) + 1)
    .map(([sent, sender, receiver, reply, delivered]) => (
      { sender, receiver, reply, delivered, part: Math.max(time - sent, 0) / flight }
    ));
}

function waitingAt(time) {
  const waits = run.waits.filter(([, start, end]) => start <= time + SLACK && time + SLACK < end);
  return new Set(waits.map(([vehicle]) => vehicle));
}
