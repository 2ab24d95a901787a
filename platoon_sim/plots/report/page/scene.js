// The road, its vehicles and their links, on the canvas. Sizes are in CSS pixels.

const canvas = document.getElementById("road");
const pen = canvas.getContext("2d");
const colours = new Map(run.colours);
const theme = getComputedStyle(canvas);
const [INK, MUTED, LEADER, TARMAC, GLOW, ALARM] = [
  "ink", "muted", "leader", "tarmac", "glow", "alarm",
].map((name) => theme.getPropertyValue(`--${name}`));

const [ABOVE, BELOW, BODY, LANE_WIDTH] = [32, 84, 14, 3.5];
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

function trace(points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

function fill(colour) {
  pen.fillStyle = colour;
  pen.fill();
}

function stroke(colour, width = 1) {
  [pen.strokeStyle, pen.lineWidth] = [colour, width];
  pen.stroke();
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

function drawRoad() {
  for (const outline of run.road.tarmac) {
    trace(onCanvas(outline));
    fill(TARMAC);
  }
  for (const outline of run.road.barriers) {
    trace(onCanvas(outline));
    stroke("white", 4);
  }
  const period = Math.max(12, view.span / 60);
  for (const [[start, y], [end]] of run.road.dividers) {
    for (const x of marks(period)) {
      trace(onCanvas([x, x + period / 2].map((at) => [Math.max(start, Math.min(at, end)), y])));
      stroke("white", 2);
    }
  }
}

function drawRuler() {
  const [taken, y] = [[], BOTTOM + BELOW - 8];
  for (const [start, end, name] of run.road.signs) {
    const [left, right] = [Math.max(toX(start), 0), Math.min(toX(end), view.width)];
    if (left >= right) continue;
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

function drawLeader(platoon, links, traffic) {
  const members = links.map((link) => traffic.get(link.receiver));
  const head = members.reduce((a, b) => (a.x > b.x ? a : b));
  const [x, y] = [place(head).front + 12, place(head).y];
  const level = BOTTOM + 44 + 5 * Math.sign(Math.round(head.y / LANE_WIDTH));
  trace([[x, y], [x, level], [Math.min(...members.map((seen) => place(seen).middle)), level]]);
  stroke(LEADER);
  trace([[x - 6, y], [x, y - 6], [x + 6, y], [x, y + 6]]);
  pen.closePath();
  fill("white");
  stroke(colourOf(platoon), 2);
  links.forEach((link, index) => {
    const [to, width] = [place(members[index]), (0.8 + 4 * Math.min(link.share, 1)) / 3];
    const neck = drawArrowhead(to.middle, to.y + BODY / 2 + 1, level, width, LEADER);
    trace([[to.middle, level], [to.middle, neck]]);
    stroke(LEADER, width);
  });
}

// Toward the front above the road, toward the back below it.
function drawLink(link, traffic) {
  const [from, to] = [place(traffic.get(link.sender)), place(traffic.get(link.receiver))];
  const swing = Math.min(10 + Math.abs(from.front - to.front) / 10, 34);
  const [start, tip, edge, level] =
    to.front > from.front
      ? [from.front - 2, to.rear + 2, -BODY / 2, ABOVE - 0.7 * swing]
      : [from.rear + 2, to.front - 2, BODY / 2, BOTTOM + swing];
  const width = 0.8 + 4 * Math.min(link.share, 1);
  const neck = drawArrowhead(tip, to.y + edge, level, width, colourOf(link.platoon));
  const reach = level + (level - (from.y + edge + neck) / 2) / 3;
  trace([[start, from.y + edge]]);
  pen.bezierCurveTo(start, reach, tip, reach, tip, neck);
  stroke(colourOf(link.platoon), width);
}

function drawLinks(links, traffic) {
  const led = new Map();
  for (const link of links.filter((link) => link.sender === null)) {
    led.set(link.platoon, [...(led.get(link.platoon) ?? []), link]);
  }
  for (const [platoon, own] of led) drawLeader(platoon, own, traffic);
  for (const link of links) if (traffic.has(link.sender)) drawLink(link, traffic);
}

function drawBody(seen, margin, colour) {
  const { rear, front, y } = place(seen);
  const [length, width] = [Math.max(front - rear, 2) + 2 * margin, BODY + 2 * margin];
  pen.beginPath();
  pen.roundRect(rear - margin, y - width / 2, length, width, 4 + margin);
  fill(colour);
}

function drawBurst(seen) {
  const { front, y } = place(seen);
  const corner = (_, n) => {
    const [radius, angle] = [n % 2 ? 6 : 13, (n * Math.PI) / 9];
    return [front + radius * Math.sin(angle), y + radius * Math.cos(angle)];
  };
  trace(Array.from({ length: 19 }, corner));
  fill(ALARM);
  stroke("white");
}

function drawScene(traffic, links, solved, crashed) {
  view.width = canvas.clientWidth;
  // Setting the size also clears the canvas.
  canvas.width = view.width * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const visible = [...traffic.values()].filter(inView);
  drawRoad();
  drawRuler();
  for (const seen of visible) if (solved.has(seen.name)) drawBody(seen, 5, GLOW);
  drawLinks(links.filter((link) => traffic.has(link.receiver)), traffic);
  for (const seen of visible) {
    drawBody(seen, 0, seen.human ? "white" : colourOf(seen.platoon));
    stroke(seen.human ? INK : "transparent");
  }
  for (const seen of visible) if (crashed.has(seen.name)) drawBurst(seen);
  const [taken, matters] = [[], (seen) => solved.has(seen.name) || crashed.has(seen.name)];
  for (const seen of visible.sort((a, b) => matters(b) - matters(a))) {
    const { middle, y } = place(seen);
    const colour = crashed.has(seen.name) ? ALARM : INK;
    write(taken, seen.name, middle, y - BODY / 2 - 7, colour, matters(seen));
  }
}
