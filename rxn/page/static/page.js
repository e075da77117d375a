// The page: choosing a model, checking its text as it is typed, following its file, and saving.

import { hold } from "./chart.js";
import { find, make, message } from "./dom.js";
import { paint, setText, showFaults } from "./editor.js";
import { refresh, setModel, setTextState, setUntil } from "./panels.js";
import { ask, Question } from "./requests.js";
import { forgetSliders, moved, showSliders, showValues } from "./sliders.js";

const PAUSE = 200; // milliseconds without a key, after which the text is checked
const LOOK = 500; // milliseconds between two looks at the files

const area = find("#text");
const begun = await ask("begin");
let example = null; // the example that is open, or null for the user's file
let file = null; // as it was last opened or saved: its text, its version, and whether it is imported
let model = null;
let others = null; // the version of the files that the text names
let [typing, isSaving] = [null, false];

const isEdited = () => Boolean(file) && area.value !== file.text;

function tell(fault, ...buttons) {
  find("#banner").hidden = !fault;
  find("#banner").replaceChildren(...(fault ? [message("", fault), ...buttons] : []));
}

function changed() {
  find("#unsaved").textContent = isEdited() || moved.size ? "not saved" : "";
  find("#reset").disabled = !moved.size;
  refresh();
}

const checking = new Question("check", showChecked, () => {
  setTextState(typing || !checking.isCurrent ? "updating" : checking.isBroken ? "broken" : "current");
});

function check(again = false) {
  clearTimeout(typing);
  typing = null;
  checking.ask({ example, text: area.value }, again);
}

function showChecked(answer, request) {
  if (request.example !== example || request.text !== area.value) return;
  const notes = (file?.notes ?? []).map((message) => ({ kind: "warning", message }));
  showFaults(answer.error ? [{ kind: "error", ...answer.error }] : [...answer.faults, ...notes]);
  [others, checking.isBroken] = [answer.others, !answer.model];
  if (answer.model) {
    model = answer;
    find("#title").textContent = model.title;
    showSliders(model.sliders, changed);
    setModel(model);
  }
  changed();
}

async function open(name, values = []) {
  example = name || null;
  file = model = null;
  find("#choice").value = name ?? "";
  find("#examples").hidden = true;
  find("main").hidden = find("#save").hidden = false;
  document.title = `${example ?? begun.file} · rxn`;
  forgetSliders(values);
  setModel(null);
  setText("");
  showFaults([]);
  find("#title").textContent = "";
  setTextState("updating");
  await load();
}

/** Take the file's text, unless that would lose what has been typed. */
async function load() {
  const asked = example;
  const answer = await ask("open", { example });
  if (asked !== example) return;
  if (answer.error) {
    file = { text: "", ...file, version: answer.version };
    checking.isBroken = true;
    setTextState("broken");
    return tell(answer.error);
  }
  function take(isTaken) {
    if (isTaken) setText(answer.text);
    file = answer;
    find("#save").textContent = example || file.imported ? "Download" : "Save";
    tell(null);
    check(true);
  }
  if (!isEdited() || answer.text === area.value) return take(true);
  if (answer.text === file.text) return take(false);
  file.seen = answer.version;
  const button = (text, isTaken) => make("button", { onclick: () => take(isTaken) }, text);
  tell({ message: `${begun.file} has been changed elsewhere.` }, button("Load it", true), button("Keep my text", false));
}

async function follow() {
  const [before, now] = [file, await ask("changes")];
  if (now.isLost) return tell(now.error);
  if (file && file === before && !isSaving && !example) {
    const isNew = now.version !== file.version && now.version !== file.seen;
    if (isNew || (checking.isCurrent && others !== undefined && now.others !== others)) {
      others = now.others;
      await load();
    }
  }
  setTimeout(follow, LOOK);
}

async function save() {
  if (!file || isSaving) return;
  isSaving = true;
  const [text, asked] = [area.value, example];
  const answer = await ask("save", { example, text, values: Object.fromEntries(moved), version: file.version });
  isSaving = false;
  tell(answer.error);
  if (answer.error) delete file?.seen;
  if (answer.error || asked !== example) return;
  if (!answer.version) {
    const href = URL.createObjectURL(new Blob([answer.text]));
    make("a", { href, download: `${example ?? begun.file.replace(/\.[^.]*$/, "")}.rxn` }).click();
  }
  file = { ...file, text: answer.text, version: answer.version ?? file.version };
  if (area.value !== text) return;
  moved.clear();
  setText(answer.text);
  check(true);
}

area.oninput = () => {
  paint();
  clearTimeout(typing);
  typing = setTimeout(check, PAUSE, true);
  setTextState("updating");
};
find("#save").onclick = save;
find("#reset").onclick = () => {
  moved.clear();
  showValues(model?.sliders.map(({ name, value }) => [name, value]) ?? []);
  changed();
};
find("#choice").onchange = ({ target }) => {
  if (isEdited() && !confirm("Leave the text that is not saved?")) return void (target.value = example ?? "");
  open(target.value);
  setUntil(null);
};
find("#sliders").onpointerdown = ({ target }) => hold(target.type === "range");
onpointerup = onpointercancel = () => hold(false);
onbeforeunload = (event) => (isEdited() ? event.preventDefault() : undefined);
onkeydown = (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  save();
};

find("#choice").append(
  make("option", { value: "", disabled: !begun.file, selected: true }, begun.file ?? "examples"),
  make("optgroup", { label: "Examples" }, ...begun.examples.map(([name]) => new Option(name, name))),
);
find("#examples").append(
  ...begun.examples.map(([name, title]) => make("button", { onclick: () => open(name) }, make("b", {}, name), title)),
);
setUntil(begun.until);
if (begun.file || begun.example) open(begun.example, begun.values);
else find("#examples").hidden = false;
follow();
