// The time course on a canvas, and its legend, which gives the values at the end or under the pointer.

import { find, make, written } from "./dom.js";

const canvas = find("#course canvas");
const legend = find("#legend");
const [LEFT, RIGHT, TOP, BOTTOM, GAP] = [62, 22, 8, 40, 16];
const DASHES = [[], [7, 4], [9, 3, 2, 3], [2, 3]];

const chosen = new Map(); // by name, whether the user has shown or hidden a curve
let course = null;
let held = null; // While a slider is held, the panels stay and their axes only grow, so that the curve is what moves.
let panels = [];
let pointer = null;

export function showCourse(answer) {
  const text = atob(answer.table);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const numbers = new Float64Array(bytes.buffer);
  const size = numbers.length / (answer.names.length + 1);
  const [times, ...columns] = [null, ...answer.names].map((_, at) => numbers.subarray(at * size, (at + 1) * size));
  const key = JSON.stringify([answer.names, answer.groups.flat().length]);
  const isNew = key !== course?.key;
  course = { ...answer, times, columns, key, main: new Set(answer.groups.flat()) };
  if (isNew) {
    held = null;
    const longest = Math.min(Math.max(2, ...answer.names.map((name) => name.length)), 14);
    legend.style.setProperty("--entry-width", `${longest + 13}ch`); // with room for the swatch and the value
    legend.replaceChildren(make("span"), ...answer.names.map(legendEntry));
  }
  draw();
}

export function forgetCourse() {
  course = held = null;
  chosen.clear();
  legend.replaceChildren();
  canvas.width = 0;
}

export function hold(isHeld) {
  if (!isHeld && !held) return;
  held = isHeld && panels.length ? panels : null;
  draw();
}

const isShown = (index) => chosen.get(course.names[index]) ?? course.main.has(index);
const colour = (index) => course.colours[index % course.colours.length];
const dash = (index) => Math.floor(index / course.colours.length) % DASHES.length;

function legendEntry(name, index) {
  const swatch = make("i");
  swatch.style.borderTop = `3px ${["solid", "dashed", "dashed", "dotted"][dash(index)]} ${colour(index)}`;
  const title = `${name}: click to show or hide, or double-click to show alone`;
  const entry = make("button", { title }, swatch, make("span", {}, name), make("data", {}, ""));
  entry.onclick = () => (chosen.set(name, !isShown(index)), draw());
  entry.ondblclick = () => {
    for (const other of course.names) chosen.set(other, other === name);
    draw();
  };
  return entry;
}

/** Each panel's curves and range. What is not a species shares a panel only with others of its unit. */
function arranged(scale) {
  const others = new Map();
  course.names.forEach((_, index) => {
    if (!course.main.has(index)) others.set(course.units[index], [...(others.get(course.units[index]) ?? []), index]);
  });
  const groups = [...course.groups, ...others.values()].map((group) => group.filter(isShown)).filter((x) => x.length);
  return (held ?? groups.map((members) => ({ members, low: Infinity, high: -Infinity }))).map((panel) => {
    for (const index of panel.members) {
      for (const value of course.columns[index]) {
        const y = scale(value);
        if (y < panel.low && y > -Infinity) panel.low = y;
        if (y > panel.high && y < Infinity) panel.high = y;
      }
    }
    return panel;
  });
}

function ticks(low, high, most, least = 0) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = Math.max(least, power * ([1, 2, 5].find((digit) => (high - low) / (digit * power) <= most) ?? 10));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

function ends({ low, high }, isLog) {
  if (low > high) return [0, 1];
  if (isLog) return [Math.floor(Math.max(low, high - 12)), Math.floor(high) + 1];
  if (low > 0 && low < 0.6 * high) low = 0;
  const size = high - low > 1e-6 * Math.abs(high) ? high - low : Math.abs(high) || 1;
  return [low - 0.04 * size, high + 0.06 * size];
}

export function draw() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  if (!course || !width) return;
  const isLog = find("#log").checked;
  const scale = isLog ? Math.log10 : (value) => value;
  const { times, until } = course;
  const x = (time) => LEFT + (time / until) * (width - LEFT - RIGHT);
  const row = pointer === null ? -1 : times.findIndex((time) => x(time) >= pointer);
  const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "13px system-ui, sans-serif", fillStyle: "#333", textBaseline: "middle", lineJoin: "bevel" });
  const label = (text, textAlign, ...place) => Object.assign(pen, { textAlign }).fillText(text, ...place);
  const line = (strokeStyle, x0, y0, x1, y1) => {
    Object.assign(pen, { strokeStyle, lineWidth: 1 }).beginPath();
    pen.moveTo(Math.round(x0) + 0.5, Math.round(y0) + 0.5);
    pen.lineTo(Math.round(x1) + 0.5, Math.round(y1) + 0.5);
    pen.stroke();
  };
  const marks = ticks(0, until, width / 70);
  for (const time of marks) label(written(time), "center", x(time), height - BOTTOM + 13);
  label(`time, ${course.time}`, "center", x(until / 2), height - 9);

  panels = arranged(scale);
  const tall = (height - TOP - BOTTOM + GAP) / panels.length - GAP;
  panels.forEach((panel, position) => {
    const [top, [low, high]] = [TOP + position * (tall + GAP), ends(panel, isLog)];
    const y = (value) => top + tall * (1 - (value - low) / (high - low));
    for (const time of marks) line(time ? "#eee" : "#333", x(time), top, x(time), top + tall);
    for (const value of ticks(low, high, Math.max(tall / 28, 2.5), isLog ? 1 : 0)) {
      line("#eee", LEFT + 1, y(value), x(until), y(value));
      label(written(isLog ? 10 ** value : value, 7), "right", LEFT - 6, y(value), LEFT - 24);
    }
    line("#333", LEFT, top + tall, x(until), top + tall);
    if (row >= 0) line("#999", x(times[row]), top, x(times[row]), top + tall);
    pen.save();
    pen.rotate(-Math.PI / 2);
    label(heading(panel.members), "center", -top - tall / 2, 9, tall + GAP / 2);
    pen.restore();
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, top - 1, width, tall + 2);
    pen.clip();
    for (const index of panel.members) {
      Object.assign(pen, { strokeStyle: colour(index), lineWidth: panel.members.length > 14 ? 1 : 2.2 });
      pen.setLineDash(DASHES[dash(index)]);
      trace(pen, (at) => x(times[at]), course.columns[index].map((value) => y(scale(value))));
    }
    pen.restore();
  });

  const [time, ...entries] = legend.children;
  time.textContent = `at t = ${written(times.at(row), 4)}`;
  entries.forEach((entry, index) => {
    if (entry.ariaPressed !== String(isShown(index))) entry.ariaPressed = isShown(index);
    entry.lastChild.firstChild.data = written(course.columns[index].at(row));
  });
}

/** A curve, with gaps where it has no value. A point is left out if the last slope leads to within 0.1 pixel of the next. */
function trace(pen, x, heights) {
  pen.beginPath();
  let from = 0;
  heights.forEach((y, at) => {
    const slope = (heights[from + 1] - heights[from]) / (x(from + 1) - x(from));
    if (!Number.isFinite(heights[at - 1])) pen.moveTo(x(at), y);
    else if (Math.abs(heights[from] + slope * (x(at + 1) - x(from)) - heights[at + 1]) < 0.1) return;
    else pen.lineTo(x(at), y);
    from = at;
  });
  pen.stroke();
}

function heading(members) {
  const names = members.map((index) => course.names[index]).join(", ");
  const [unit, ...others] = new Set(members.map((index) => course.units[index]));
  return (names.length < 20 ? names : "value") + (others.length || unit === "1" ? "" : ` [${unit}]`);
}

canvas.onpointermove = (event) => ((pointer = event.offsetX), draw());
canvas.onpointerleave = () => ((pointer = null), draw());
find("#log").onchange = draw;
new ResizeObserver(draw).observe(canvas);
