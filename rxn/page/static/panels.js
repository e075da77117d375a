// The results: each is asked for when the model or a value changes, and is marked until it answers to them.

import { forgetCourse, showCourse } from "./chart.js";
import { find, make, message, written } from "./dom.js";
import { Question } from "./requests.js";
import { moved, showValues } from "./sliders.js";

const LABELS = { current: "", updating: "updating…", broken: "last good text" };
const PAUSE = 200; // Milliseconds that the slow analyses wait, so that a moving slider has the processor.
const FLICKER = 100; // A result that comes within so many milliseconds is spared the fading.
const picture = find("#portrait img");
const [vertical, horizontal] = find("#axes").children;

let model = null;
let textState = "updating";
let plane = null; // what the picture shows
let orbits = {}; // the user's choice of species, starts and window
let until = null;
let width = 400; // of the picture

function panel(name, show, pause) {
  const section = find(`#${name}`);
  return new Question(
    name,
    async (answer, request) => {
      if (request.model !== model?.model) return;
      if (!answer.error) await show(answer, request);
      section.classList.toggle("refused", Boolean(answer.error));
      const messages = answer.error ? [message("note", answer.error)] : answer.warnings.map((x) => message("warning", x));
      section.querySelector(".messages").replaceChildren(...messages);
    },
    mark,
    pause,
  );
}

const questions = {
  course: panel("course", (answer) => {
    showCourse(answer);
    if (questions.course.isCurrent) showValues(answer.values);
    find("#until").placeholder = written(answer.until);
  }),
  equilibria: panel("equilibria", showEquilibria, PAUSE),
  portrait: panel("portrait", showPortrait, PAUSE),
};

function mark() {
  for (const name of ["equations", ...Object.keys(questions)]) {
    const question = questions[name];
    const isLate = question && (!question.isCurrent || question.running);
    const state = textState === "current" && isLate ? "updating" : textState;
    const section = find(`#${name}`);
    if (section.dataset.state === state) continue;
    section.dataset.state = state;
    clearTimeout(section.timer);
    const label = () => {
      section.classList.toggle("faded", state !== "current");
      section.querySelector("output").value = state === "broken" && !model ? "no model yet" : LABELS[state];
    };
    if (state === "updating") section.timer = setTimeout(label, FLICKER);
    else label();
  }
}

/** Whether the model is that of the text: "current", "updating" or "broken". */
export function setTextState(state) {
  textState = state;
  mark();
}

export function refresh() {
  if (!model) return;
  const request = { model: model.model, values: Object.fromEntries(moved) };
  questions.course.ask({ ...request, until });
  questions.equilibria.ask(request);
  questions.portrait.ask({ ...request, width, ...orbits });
  find("#clear").hidden = !orbits.starts;
}

export function setUntil(value) {
  until = Number.isFinite(value) ? value : null;
  find("#until").value = until ?? "";
  refresh();
}

export function setModel(next) {
  if (JSON.stringify(next?.species) !== JSON.stringify(model?.species)) {
    [orbits, plane] = [{}, null];
    for (const select of [horizontal, vertical]) select.replaceChildren(...(next?.species ?? []).map((x) => new Option(x, x)));
    vertical.selectedIndex = 1;
    find("#axes").hidden = !(next?.species.length > 2);
  }
  model = next;
  questions.course.answered = null; // Its answer also fills in the values that follow others.
  const typeset = (text) => make("div", {}, new DOMParser().parseFromString(text, "application/xml").documentElement);
  const equations = model?.equations ?? [];
  find("#equations .result").replaceChildren(...(equations.map?.(typeset) ?? [make("p", {}, equations)]));
  if (model) return;
  forgetCourse();
  find("#portrait h2").firstChild.data = "Phase plane";
  for (const question of Object.values(questions)) question.wanted = question.answered = null;
  for (const part of document.querySelectorAll("#points, #starts, .result + .messages")) part.replaceChildren();
  picture.hidden = find("#equilibria details").hidden = true;
}

function showEquilibria({ heading, names, points, notes, report }) {
  const verdict = ({ stable }) => (stable === null ? "undecided" : stable ? "stable" : "unstable");
  const unbroken = (text) => text.replaceAll(" ", "\u00a0");
  const few = (texts) => [...texts.slice(0, 3).map(unbroken), ...(texts.length > 3 ? ["…"] : [])].join(", ");
  const cells = (tag, texts) => texts.map((text) => make(tag, {}, text));
  const rows = points.map((point, index) => {
    const verdictCell = make("td", { className: verdict(point) }, point.kind);
    return make("tr", {}, make("th", {}, `${index + 1}`), verdictCell, ...cells("td", [...point.state, few(point.eigenvalues)]));
  });
  const table = make("table", {}, make("tr", {}, ...cells("th", ["", "kind", ...names, "eigenvalues"])), ...rows);
  const paragraphs = notes.map((note) => make("p", {}, note));
  const scroller = make("div", { className: "scroller", hidden: !rows.length }, table);
  find("#points").replaceChildren(make("p", {}, heading), scroller, ...paragraphs);
  find("#equilibria details").hidden = !rows.length;
  find("#equilibria pre").textContent = report;
}

async function showPortrait(answer, request) {
  URL.revokeObjectURL(picture.src);
  picture.src = URL.createObjectURL(new Blob([answer.svg], { type: "image/svg+xml" }));
  await picture.decode().catch(() => {}); // It fails if the next picture has taken its place.
  [plane, picture.hidden] = [answer, false];
  const names = answer.window.map(([name]) => name);
  find("#portrait h2").firstChild.data = names[0] === "t" ? "Slope field" : `Phase ${names[1] ? "plane" : "line"}`;
  if (names.length === 2) [horizontal.value, vertical.value] = names;
  // A start from which there is no orbit is not asked for again.
  const refused = (request.starts ?? []).slice(answer.starts.length).map(String);
  orbits.starts &&= orbits.starts.filter((start) => !refused.includes(String(start)));
  const points = answer.starts.map((start) => `(${start.join(", ")})`).join(", ");
  find("#starts").textContent = points ? `Orbits from (${names.join(", ")}) = ${points}` : "Click to start an orbit.";
}

picture.onclick = (event) => {
  if (!plane) return;
  const [frame, [left, bottom, width, height]] = [picture.getBoundingClientRect(), plane.box];
  const across = ((event.clientX - frame.left) / frame.width - left) / width;
  const up = ((frame.bottom - event.clientY) / frame.height - bottom) / height;
  if (Math.min(across, up) < 0 || Math.max(across, up) > 1) return;
  const start = plane.window.map(([, [low, high]], axis) => {
    const step = 10 ** Math.floor(Math.log10((high - low) / 300)); // about a pixel
    return Number((Math.round((low + [across, up][axis] * (high - low)) / step) * step).toPrecision(12));
  });
  orbits = { ...orbits, starts: [...(orbits.starts ?? []), start], window: Object.fromEntries(plane.window) };
  refresh();
};
find("#clear").onclick = () => ((orbits = { species: orbits.species }), refresh());
find("#axes").onchange = () => ((orbits = { species: [horizontal.value, vertical.value] }), (plane = null), refresh());
find("#until").onchange = (event) => setUntil(event.target.valueAsNumber);
new ResizeObserver(([{ contentRect }]) => {
  if (Math.abs(contentRect.width - width) > 25) width = Math.round(contentRect.width); // A scroll bar takes less.
  refresh();
}).observe(picture.parentElement);
