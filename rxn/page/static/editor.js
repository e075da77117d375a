// The model's text. A clear text area lies over a copy of its lines, which has the colours and the marks of faults.

import { find, make, message } from "./dom.js";

const area = find("#text");
const lines = find("#lines");
const TOKENS = /`[^`]*`|"[^"]*"|(#.*)|(<->|->|[→↔⇌@])/gu;

/** Mark these faults. A span counts characters as Python does, and a string's indices do not. */
export function paint(faults = []) {
  let offset = 0;
  const texts = area.value.split("\n");
  texts.forEach((text, row) => {
    const [first, characters] = [offset, [...text]];
    offset += characters.length + 1;
    const own = faults.filter(({ span }) => span && span[0] >= first && span[0] < offset);
    const key = own.length ? JSON.stringify([text, own]) : text;
    if (lines.children[row]?.key === key) return;
    const kinds = [...characters, " "].map(() => "");
    for (const token of text.matchAll(TOKENS)) {
      const start = [...text.slice(0, token.index)].length;
      kinds.fill(token[1] ? "comment" : token[2] ? "arrow" : "", start, start + [...token[0]].length);
    }
    for (const { kind, span } of own) kinds.fill(kind, span[0] - first, span[1] - first);
    const line = make("div", { key, className: own.length ? `has-${own[0].kind}` : "" });
    kinds.forEach((kind, column) => {
      if (!column || kind !== kinds[column - 1]) line.append(make("span", { className: kind }));
      line.lastChild.textContent += characters[column] ?? " ";
    });
    lines.children[row] ? lines.children[row].replaceWith(line) : lines.append(line);
  });
  while (lines.children.length > texts.length) lines.lastChild.remove();
}

export function setText(text) {
  if (text === area.value) return;
  const cursor = area.selectionStart;
  area.value = text;
  area.setSelectionRange(cursor, cursor);
  paint();
}

/** Mark the faults and list them. A click on one selects its place. */
export function showFaults(faults) {
  paint(faults);
  const entries = faults.map((fault) => Object.assign(message(fault.kind, fault), { onclick: () => select(fault.span) }));
  find("#source .messages").replaceChildren(...entries);
}

function select(span) {
  if (!span) return;
  const [start, end] = span.map((count) => [...area.value].slice(0, count).join("").length);
  area.focus({ preventScroll: true });
  area.setSelectionRange(start, end);
  lines.children[area.value.slice(0, start).split("\n").length - 1].scrollIntoView({ block: "nearest" });
}
