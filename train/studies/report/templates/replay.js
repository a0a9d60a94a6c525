// Plays back what replay.py wrote. Times are minutes on the replication's clock.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("replay-data").textContent);
const { symbols } = data;
for (const policy of data.policies) policy.points ??= data.points;
const slider = byId("time");
const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const CALLS_A_SECOND = 2;

// Matplotlib's markers, as paths of width 1.
const corners = (count, turn, radius) =>
  Array.from({ length: count }, (_, k) => {
    const angle = 2 * Math.PI * (k / count + turn);
    return [radius(k) * Math.sin(angle), -radius(k) * Math.cos(angle)];
  });
const cross = (turn) =>
  [0, 1, 2, 3].flatMap((arm) => {
    const angle = 2 * Math.PI * (arm / 4 + turn);
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    return [[0.5, -0.17], [0.5, 0.17], [0.17, 0.17]].map(([x, y]) => [x * cos - y * sin, x * sin + y * cos]);
  });
const polygon = (outline) => new Path2D(`M${outline.join("L")}Z`);
const SHAPES = {
  o: polygon(corners(24, 0, () => 0.5)),
  "^": polygon(corners(3, 0, () => 0.6)),
  v: polygon(corners(3, 0.5, () => 0.6)),
  D: polygon(corners(4, 0, () => 0.7)),
  s: polygon(corners(4, 0.125, () => 0.7)),
  "*": polygon(corners(10, 0, (k) => (k % 2 ? 0.2 : 0.5))),
  P: polygon(cross(0)),
  X: polygon(cross(0.125)),
};

function mark(pen, symbol, [x, y], size) {
  pen.save();
  pen.translate(x, y);
  pen.scale(size * symbol.size, size * symbol.size);
  if (symbol.fill !== "none") {
    pen.fillStyle = symbol.fill;
    pen.fill(SHAPES[symbol.marker]);
  }
  pen.strokeStyle = symbol.edge;
  pen.lineWidth = symbol.outline / symbol.size;
  pen.stroke(SHAPES[symbol.marker]);
  pen.restore();
}

/** A unit's status, its place, and where it is driving to. */
function unitAt(spells, points, time) {
  const index = Math.max(spells.findLastIndex(([start]) => start <= time), 0);
  const [start, status, origin, destination] = spells[index];
  const end = spells[index + 1]?.[0] ?? Infinity;
  const done = end > start ? (time - start) / (end - start) : 1;
  const [from, to] = [points[origin], points[destination]];
  const place = from.map((value, axis) => value + done * (to[axis] - value));
  return { status, place, to: origin === destination ? null : to };
}

/** Everything that is on the map at a time, and the figures so far. */
function stateAt(policy, time) {
  const units = policy.units.map((spells) => unitAt(spells, policy.points, time));
  const state = { units, waiting: [], answered: [], late: [], ended: 0, minutes: 0 };
  policy.time.forEach((made, call) => {
    if (made > time) return;
    const place = policy.points[policy.zone[call]];
    if (policy.ended[call] <= time) {
      state.ended += 1;
      state.minutes += policy.response[call];
      if (!policy.onTime[call]) state.late.push(place);
    } else {
      (policy.dispatched[call] <= time ? state.answered : state.waiting).push(place);
    }
  });
  return state;
}

/** Parts the symbols that share a place, along a spiral. */
function fanOut(spacing) {
  const seen = new Map();
  return ([x, y]) => {
    const rank = seen.get(`${x},${y}`) ?? 0;
    seen.set(`${x},${y}`, rank + 1);
    const radius = rank ? 0.6 * spacing * Math.sqrt(rank + 2) : 0;
    return [x + radius * Math.cos(2.4 * rank), y - radius * Math.sin(2.4 * rank)];
  };
}

class Pane {
  constructor(element) {
    this.element = element;
    this.choice = element.querySelector("select");
    this.canvas = element.querySelector("canvas");
    this.choice.addEventListener("change", layOut);
  }

  get policy() {
    return data.policies[this.choice.selectedIndex];
  }

  /** Fit the view to the canvas, and draw what never moves. */
  layOut() {
    const { points, stations, hospitals } = this.policy;
    const side = Math.max(Math.round(this.canvas.clientWidth * devicePixelRatio), 1);
    const closeUp = byId("close-up")?.checked;
    const [[left, bottom], [right, top]] = data.views[closeUp ? 1 : 0];
    const scale = side / Math.max(right - left, top - bottom);
    this.project = ([x, y]) => [
      side / 2 + (x - (left + right) / 2) * scale,
      side / 2 - (y - (bottom + top) / 2) * scale,
    ];
    const crowd = data.policies[0].units.length * (data.views.length > 1 && !closeUp ? 2 : 1);
    this.size = (side / 500) * Math.min(points.length > 100 ? 12 : 19, Math.max(6, 80 / Math.sqrt(crowd)));
    this.ground = document.createElement("canvas");
    this.ground.width = this.ground.height = this.canvas.width = this.canvas.height = side;
    const pen = this.ground.getContext("2d");
    pen.strokeStyle = "#fff";
    pen.lineWidth = (side / 500) * Math.max(0.4, Math.min(2, 10 / Math.sqrt(points.length)));
    data.outlines.forEach((outline, zone) => {
      const path = polygon(outline.map(this.project));
      pen.fillStyle = `hsl(210 22% ${95 - 15 * data.demand[zone]}%)`;
      pen.fill(path);
      pen.stroke(path);
    });
    for (const zone of stations) mark(pen, symbols.station, this.project(points[zone]), this.size);
    for (const zone of hospitals) mark(pen, symbols.hospital, this.project(points[zone]), this.size);
  }

  draw(time) {
    const state = stateAt(this.policy, time);
    this.drawMap(state);
    const figures = {
      free: state.units.filter((unit) => data.free.includes(unit.status)).length,
      waiting: state.waiting.length,
      ended: state.ended,
      late: state.late.length,
      mean: state.ended ? (state.minutes / state.ended).toFixed(2) : "–",
    };
    for (const cell of this.element.querySelectorAll("dd")) cell.textContent = figures[cell.dataset.figure];
  }

  drawMap(state) {
    const { canvas, project, size } = this;
    const pen = canvas.getContext("2d");
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(this.ground, 0, 0);
    const [beside, apart] = [fanOut(0.6 * size), fanOut(size)];
    pen.globalAlpha = 0.55;
    for (const place of state.late) mark(pen, symbols.late, beside(project(place)), size);
    pen.lineWidth = size / 8;
    for (const { status, place, to } of state.units.filter((unit) => unit.to)) {
      const { fill, edge } = symbols.units[status];
      pen.strokeStyle = fill === "#ffffff" ? edge : fill;
      pen.stroke(new Path2D(`M${project(place)}L${project(to)}`));
    }
    pen.globalAlpha = 1;
    for (const zone of this.policy.hospitals) apart(project(this.policy.points[zone]));
    for (const { status, place } of state.units) mark(pen, symbols.units[status], apart(project(place)), size);
    for (const place of state.answered) mark(pen, symbols.answered, apart(project(place)), size);
    for (const place of state.waiting) mark(pen, symbols.waiting, apart(project(place)), size);
  }
}

function draw() {
  const time = Number(slider.value);
  const minutes = Math.floor(data.start + time);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const clock = `${DAYS[Math.floor(minutes / 1440) % 7]} ${two((minutes / 60) % 24)}:${two(minutes % 60)}`;
  byId("clock").textContent = slider.ariaValueText = clock;
  for (const pane of panes) pane.draw(time);
}

function layOut() {
  for (const pane of panes) pane.layOut();
  draw();
}

function addKey() {
  const statuses = new Set(data.policies.flatMap(({ units }) => units.flat().map((spell) => spell[1])));
  const shown = symbols.units.filter((_, status) => statuses.has(status));
  shown.push(symbols.waiting, symbols.answered, symbols.late);
  if (data.policies.some(({ stations }) => stations.length)) shown.push(symbols.station);
  if (data.policies.some(({ hospitals }) => hospitals.length)) shown.push(symbols.hospital);
  for (const symbol of shown) {
    const icon = Object.assign(document.createElement("canvas"), { width: 48, height: 48 });
    mark(icon.getContext("2d"), symbol, [24, 24], 26);
    byId("key").appendChild(document.createElement("li")).append(icon, symbol.label);
  }
}

let nextFrame = null;

function pause() {
  cancelAnimationFrame(nextFrame);
  nextFrame = null;
  byId("play").textContent = "Play";
}

function play() {
  const minutesASecond = (CALLS_A_SECOND * (data.end - data.begin)) / Math.max(data.policies[0].time.length, 20);
  let before = null;
  const advance = (now) => {
    const seconds = Math.min((now - (before ?? now)) / 1000, 0.25);
    before = now;
    slider.value = Number(slider.value) + seconds * minutesASecond * byId("speed").value;
    draw();
    if (Number(slider.value) < data.end) nextFrame = requestAnimationFrame(advance);
    else pause();
  };
  if (Number(slider.value) >= data.end) slider.value = data.begin;
  byId("play").textContent = "Pause";
  nextFrame = requestAnimationFrame(advance);
}

const panes = Array.from(document.querySelectorAll(".pane"), (element) => new Pane(element));
Object.assign(slider, { min: data.begin, max: data.end });
slider.value = data.begin + (data.end - data.begin) / 4; // Some way in, there is something to see.
slider.addEventListener("input", draw);
byId("play").addEventListener("click", () => (nextFrame === null ? play() : pause()));
byId("close-up")?.addEventListener("change", layOut);
addEventListener("resize", layOut);
addKey();
layOut();
