// Making elements. A string is only ever added as text, so nothing in a model can become markup.

export const find = (selector) => document.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function written(number, digits = 5) {
  const rounded = Number(number.toPrecision(digits));
  return rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e6) ? rounded.toExponential() : String(rounded);
}

export function message(kind, { message, hint, where }) {
  const place = where ? [make("b", {}, `${where}: `)] : [];
  return make("p", { className: kind }, ...place, message, ...(hint ? [make("small", {}, hint)] : []));
}
