// A slider and a number for each value. `moved` holds the values that differ from the text's.

import { find, make, written } from "./dom.js";

export const moved = new Map();
let rows = new Map();

/** A moved slider stays where it is, unless the text has given it another value. */
export function showSliders(sliders, changed) {
  const old = rows;
  rows = new Map(sliders.map((slider) => [slider.name, makeRow(slider, changed)]));
  for (const name of moved.keys()) {
    const [now, before] = [rows.get(name), old.get(name)];
    if (!now || (before && before.value !== now.value)) moved.delete(name);
  }
  const part = (heading, isInitial) => {
    const own = [...rows.values()].filter((row) => row.is_initial === isInitial).map((row) => row.element);
    return own.length ? [make("h3", {}, heading), ...own] : [];
  };
  find("#sliders").replaceChildren(...part("Parameters", false), ...part("Initial values", true));
  const longest = Math.min(sliders.reduce((most, { unit }) => Math.max(most, unit.length), 0), 11);
  find("#sliders").style.setProperty("--unit-width", `${longest}ch`);
  find("#filter").hidden = rows.size < 16;
  filter();
  showValues([...rows].map(([name, row]) => [name, row.value]));
}

export function forgetSliders(values = []) {
  rows = new Map();
  moved.clear();
  for (const [name, value] of values) moved.set(name, value);
  find("#sliders").replaceChildren();
}

/** The values in use, of which some follow others. */
export function showValues(values) {
  for (const [name, value] of values) rows.get(name)?.show(moved.get(name) ?? value);
}

function makeRow(slider, changed) {
  const { name, unit, low, high, step } = slider;
  const range = make("input", { type: "range", min: low, max: high, step, ariaLabel: name });
  const number = make("input", { type: "number", step: "any", ariaLabel: `The value of ${name}` });
  const label = make("button", { title: `${name}: click for the text's value` }, name);
  const element = make("div", { className: "slider" }, label, range, number, make("small", { title: unit }, unit));
  let shown = null;

  function show(value) {
    element.classList.toggle("moved", moved.has(name));
    if (value === shown) return;
    if (value > range.max) range.max = 2 * value;
    if (value < range.min) range.min = -Math.ceil((-2 * value) / step) * step;
    range.value = shown = value;
    number.value = written(value, moved.has(name) ? 12 : 5);
  }
  function set(value) {
    const usual = moved.has(name) ? slider.value : shown;
    if (Number.isFinite(value)) moved.set(name, value);
    else moved.delete(name);
    shown = null;
    show(moved.get(name) ?? usual);
    changed();
  }
  range.oninput = () => set(Number(range.valueAsNumber.toPrecision(12)));
  number.onchange = () => set(number.valueAsNumber);
  label.onclick = () => set(NaN);
  return { ...slider, element, show };
}

function filter() {
  const wanted = find("#filter").hidden ? "" : find("#filter").value.toLowerCase();
  for (const [name, row] of rows) row.element.hidden = !name.toLowerCase().includes(wanted);
}

find("#filter").oninput = filter;
