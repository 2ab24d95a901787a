// The road, its vehicles and their links, on the canvas. Sizes are in CSS pixels.

const canvas = document.getElementById("road");
const pen = canvas.getContext("2d");
const colours = new Map(run.colours);
const theme = getComputedStyle(canvas);
const [INK, MUTED, LEADER, TARMAC, DEAD_ZONE, GLOW, CHANGED, ALARM] = [
  "ink", "muted", "leader", "tarmac", "dead-zone", "glow", "changed", "alarm",
].map((name) => theme.getPropertyValue(`--${name}`));

const [ABOVE, BELOW, BODY, LANE_WIDTH] = [32, 92, 14, 3.5];
const [FEED, TIER, TIERS] = [40, 6, 4]; // the leaders' lines: below the road, apart, and number
const Y_SCALE = 38 / LANE_WIDTH; // wider than to scale, so that a name fits beside each vehicle
const BOTTOM = ABOVE + (run.road.top - run.road.bottom) * Y_SCALE;
const view = { left: 0, span: 1, width: 1 };
canvas.style.height = `${BOTTOM + BELOW}px`;

const toX = (x) => Math.max(-2e4, Math.min(((x - view.left) * view.width) / view.span, 2e4));
const toY = (y) => ABOVE + (run.road.top - y) * Y_SCALE;
const inView = (seen) => seen.x > view.left && seen.rear < view.left + view.span;
const colourOf = (platoon) => colours.get(platoon) ?? MUTED;
const onCanvas = (outline) => outline.map(([x, y]) => [toX(x), toY(y)]);

function place(seen) {
  const [rear, front] = [toX(seen.rear), toX(seen.x)];
  return { rear, front, middle: (rear + front) / 2, y: toY(seen.y) + 0.4 * BODY };
}

// Where a relay sends from: just behind the arrow that it receives by.
const aerial = (seen) => [place(seen).middle - 6, place(seen).y + BODY / 2 + 1];

function trace(points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

function fill(colour) {
  pen.fillStyle = colour;
  pen.fill();
}

function stroke(colour, width = 1, dash = 0) {
  [pen.strokeStyle, pen.lineWidth] = [colour, width];
  pen.setLineDash(dash ? [dash, 3] : []);
  pen.stroke();
  pen.setLineDash([]);
}

// Write only where the text is on the canvas and covers none that is in `taken`.
function write(taken, text, x, y, colour, bold = false) {
  pen.font = `${bold ? "bold " : ""}12px system-ui, sans-serif`;
  const half = pen.measureText(text).width / 2 + 2;
  const covers = (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 13;
  if (x < half || x > view.width - half || taken.some(covers)) return;
  taken.push({ x, y, half });
  [pen.fillStyle, pen.textAlign] = [colour, "center"];
  // A link that passes must not strike the text through.
  [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [y < BOTTOM ? TARMAC : "white", 4, "round"];
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// The multiples of the period that lie in view, or just left of it.
function* marks(period) {
  const first = Math.floor(view.left / period);
  for (let n = first; n * period < view.left + view.span; n++) yield n * period;
}

function drawRoad(time) {
  pen.fillStyle = DEAD_ZONE;
  for (const [start, end] of run.road.dead_zones) {
    pen.fillRect(toX(start), 0, toX(end) - toX(start), BOTTOM + BELOW - 24);
  }
  for (const outline of run.road.tarmac) {
    trace(onCanvas(outline));
    fill(TARMAC);
  }
  for (const [, colour, begin, until, outlines] of run.road.closures) {
    if (time + SLACK < begin || until <= time + SLACK) continue;
    for (const outline of outlines) {
      trace(onCanvas(outline));
      fill(colour);
    }
  }
  for (const outline of run.road.barriers) {
    trace(onCanvas(outline));
    stroke("white", 4);
  }
  const period = Math.max(12, view.span / 60);
  for (const [[start, y0], [end, y1]] of run.road.dividers) {
    const point = (x) => [x, y0 + ((y1 - y0) * (x - start)) / (end - start)];
    for (const x of marks(period)) {
      if (x + period / 2 <= start || end <= x) continue;
      trace(onCanvas([Math.max(x, start), Math.min(x + period / 2, end)].map(point)));
      stroke("white", 2);
    }
  }
  for (const [[x, bottom], [, top]] of run.road.detectors.map(onCanvas)) {
    pen.beginPath();
    pen.rect(x - 3, top, 6, bottom - top);
    stroke(MUTED);
  }
  [pen.font, pen.textAlign] = ["11px system-ui, sans-serif", "center"];
  for (const [x, y, text] of run.road.limits) {
    pen.beginPath();
    pen.arc(toX(x), toY(y), 12, 0, 2 * Math.PI);
    fill("white");
    stroke(MUTED);
    pen.fillStyle = INK;
    pen.fillText(text, toX(x), toY(y) + 4);
  }
}

function drawRuler() {
  const [taken, y] = [[], BOTTOM + BELOW - 8];
  for (const [start, end, name] of run.road.signs) {
    const [left, right] = [Math.max(toX(start), 0), Math.min(toX(end), view.width)];
    if (left > right) continue;
    trace([[left, y - 16], [right, y - 16]]);
    stroke(MUTED, 2);
    write(taken, name, (left + right) / 2, y, INK);
  }
  for (const x of marks([20, 50, 100, 200, 500].find((step) => step > view.span / 7) ?? 1000)) {
    trace([[toX(x), y - 19], [toX(x), y - 13]]);
    stroke(MUTED);
    write(taken, `${x} m`, toX(x), y, MUTED);
  }
}

// Upright, pointing away from `level`. Returns the height of its base.
function drawArrowhead(x, y, level, width, colour) {
  const half = 2 + 0.9 * width;
  const base = y + 2 * half * Math.sign(level - y);
  trace([[x, y], [x - half, base], [x + half, base]]);
  fill(colour);
  return base;
}

function drawSymbol(name, [x, y], colour) {
  for (const [points, inside, edge, width] of run.symbols[name]) {
    trace(points.map(([right, down]) => [x + right, y + down]));
    pen.closePath();
    fill(inside);
    stroke(edge ?? colour, width);
  }
}

// The links of one leader that come straight, or through one relay.
function feedOf(links, traffic) {
  const places = links.map((link) => place(traffic.get(link.receiver)));
  const head = places.reduce((a, b) => (a.front > b.front ? a : b));
  const { platoon, via } = links[0];
  const source = via === null ? [head.front + 12, head.y] : aerial(traffic.get(via));
  const xs = [source[0], ...places.map(({ middle }) => middle)];
  return { platoon, via, links, places, source, left: Math.min(...xs), right: Math.max(...xs) };
}

function drawFeed({ platoon, via, links, places, source, left, right }, level) {
  trace([source, [source[0], level], [right, level], [left, level]]);
  stroke(via === null ? LEADER : INK);
  if (via === null) drawSymbol("leader", source, colourOf(platoon));
  links.forEach((link, index) => {
    const [to, width] = [places[index], (0.8 + 4 * Math.min(link.share, 1)) / 3];
    const neck = drawArrowhead(to.middle, to.y + BODY / 2 + 1, level, width, LEADER);
    trace([[to.middle, level], [to.middle, neck]]);
    if (link.changed) stroke(CHANGED, width + 6);
    stroke(LEADER, width);
  });
}

// Toward the front above the road, toward the back below it.
function drawLink(link, traffic) {
  const [from, to] = [place(traffic.get(link.via ?? link.sender)), place(traffic.get(link.receiver))];
  // Further by radio, or a relayed hop would hide behind the radar link of the same pair.
  const radio = link.medium === "radio";
  const swing = Math.min(10 + Math.abs(from.front - to.front) / 10, 26) + 8 * radio;
  const [start, tip, edge, level] =
    to.front > from.front
      ? [from.front - 2, to.rear + 2, -BODY / 2, ABOVE - 0.7 * swing]
      : [from.rear + 2, to.front - 2, BODY / 2, BOTTOM + swing];
  const width = 0.8 + 4 * Math.min(link.share, 1);
  const neck = drawArrowhead(tip, to.y + edge, level, width, colourOf(link.platoon));
  const reach = level + (level - (from.y + edge + neck) / 2) / 3;
  trace([[start, from.y + edge]]);
  pen.bezierCurveTo(start, reach, tip, reach, tip, neck);
  if (link.changed) stroke(CHANGED, width + 6);
  stroke(colourOf(link.platoon), width, radio ? 4 : 0);
}

function drawLinks(links, traffic) {
  const led = new Map();
  for (const link of links.filter((link) => link.sender === null)) {
    const key = JSON.stringify([link.platoon, link.via]);
    led.set(key, [...(led.get(key) ?? []), link]);
  }
  // Lines that overlap get heights of their own.
  const freeBelow = Array(TIERS).fill(Infinity);
  const feeds = [...led.values()].map((own) => feedOf(own, traffic));
  for (const feed of feeds.sort((a, b) => b.right - a.right)) {
    const free = freeBelow.findIndex((limit) => feed.right < limit);
    const tier = free < 0 ? freeBelow.indexOf(Math.max(...freeBelow)) : free;
    freeBelow[tier] = Math.min(freeBelow[tier], feed.left);
    drawFeed(feed, BOTTOM + FEED + TIER * tier);
  }
  for (const link of links) if (traffic.has(link.sender)) drawLink(link, traffic);
}

// In an arch over the road. A lost one gets half way.
function drawMessage({ sender, receiver, reply, delivered, part }, traffic) {
  const ends = [traffic.get(sender), traffic.get(receiver)];
  if (!ends.every(Boolean) || !ends.some(inView)) return;
  const [[x0, y0], [x1, y1]] = ends.map(place).map(({ middle, y }) => [middle, y - BODY / 2]);
  const level = ABOVE - (reply ? 7 : 21);
  const reach = level + (level - (y0 + y1) / 2) / 3;
  const reached = delivered ? part : Math.min(part, 0.5);
  const trail = Array.from({ length: 24 }, (_, n) => {
    const [t, s] = [(reached * n) / 23, 1 - (reached * n) / 23];
    return [x0 + (x1 - x0) * t * t * (3 - 2 * t), s ** 3 * y0 + 3 * s * t * reach + t ** 3 * y1];
  });
  trace(trail);
  stroke(MUTED, 1, 1.5);
  drawSymbol(reached < part ? "lost" : reply ? "reply" : "request", trail.at(-1));
}

function drawBody(seen, margin, colour) {
  const { rear, front, y } = place(seen);
  const [length, width] = [Math.max(front - rear, 2) + 2 * margin, BODY + 2 * margin];
  pen.beginPath();
  pen.roundRect(rear - margin, y - width / 2, length, width, 4 + margin);
  fill(colour);
}

// The nearest to a point of the canvas, if any is within a finger's width.
function vehicleAt(traffic, x, y) {
  const distance = (seen) => {
    const at = place(seen);
    return Math.hypot(Math.max(at.rear - x, x - at.front, 0), at.y - y);
  };
  const near = [...traffic.values()].filter((seen) => distance(seen) < 20);
  return near.sort((a, b) => distance(a) - distance(b))[0];
}

// A frame, and a name that nothing covers.
function drawPicked(seen, taken) {
  drawBody(seen, 3, "transparent");
  stroke(INK, 2);
  [pen.font, pen.textAlign] = ["bold 12px system-ui, sans-serif", "center"];
  const half = pen.measureText(seen.name).width / 2 + 4;
  const x = Math.max(half, Math.min(place(seen).middle, view.width - half));
  const y = place(seen).y - BODY / 2 - 9;
  pen.beginPath();
  pen.roundRect(x - half, y - 12, 2 * half, 16, 3);
  fill(INK);
  pen.fillStyle = "white";
  pen.fillText(seen.name, x, y);
  taken.push({ x, y, half });
}

function drawScene(time, traffic, links, { solved, crashed, waiting, picked }) {
  view.width = canvas.clientWidth;
  // Setting the size also clears the canvas.
  canvas.width = view.width * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const visible = [...traffic.values()].filter(inView);
  drawRoad(time);
  drawRuler();
  for (const seen of visible) if (solved.has(seen.name)) drawBody(seen, 5, GLOW);
  const onRoad = (link) => traffic.has(link.receiver) && traffic.has(link.via ?? link.receiver);
  drawLinks(links.filter(onRoad), traffic);
  for (const seen of visible) {
    drawBody(seen, 0, seen.noRadio ?? colourOf(seen.platoon));
    stroke(seen.noRadio ? INK : "transparent");
  }
  const relays = new Set(links.map((link) => link.via));
  for (const seen of visible) {
    const { front, middle, y } = place(seen);
    if (relays.has(seen.name)) drawSymbol("relay", aerial(seen));
    if (waiting.has(seen.name)) drawSymbol("hourglass", [middle, y], colourOf(seen.platoon));
    if (crashed.has(seen.name)) drawSymbol("collision", [front, y]);
  }
  const [taken, matters] = [[], (seen) => solved.has(seen.name) || crashed.has(seen.name)];
  for (const seen of visible) if (seen.name === picked) drawPicked(seen, taken);
  for (const seen of visible.sort((a, b) => matters(b) - matters(a))) {
    if (seen.name === picked) continue;
    const { middle, y } = place(seen);
    const colour = crashed.has(seen.name) ? ALARM : INK;
    write(taken, seen.name, middle, y - BODY / 2 - 7, colour, matters(seen));
  }
}
