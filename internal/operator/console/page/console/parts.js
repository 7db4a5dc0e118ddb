// The pieces that views are built of.

import { explain, isGone, link } from "./data.js";
import { h } from "./dom.js";
import { number } from "./format.js";
import { icon } from "./icons.js";
import { href } from "./routes.js";

/** @import { Reading } from "./data.js" */
/** @import { Child, Props } from "./dom.js" */

/** A section with a heading, and beside that a note or some controls. @param {string} id @param {string} heading @param {Child} aside @param {Child[]} body */
export const card = (id, heading, aside, ...body) =>
  h(
    "section",
    { id, key: id, class: "card", "aria-labelledby": `${id}-heading` },
    h("div", { class: "card-head" }, h("h2", { id: `${id}-heading` }, heading), aside && h("div", { class: "aside" }, aside)),
    body,
  );

/** A view's heading. @param {Child} above @param {Child} heading @param {Child} below @param {Child} [actions] */
export const viewHead = (above, heading, below, actions) =>
  h(
    "div",
    { class: "view-head" },
    h("div", {}, above && h("div", { class: "above" }, above), h("h1", {}, heading), below && h("p", { class: "lead" }, below)),
    actions && h("div", { class: "actions" }, actions),
  );

/** @param {string} to @param {string} words */
export const backLink = (to, words) => h("a", { class: "back", href: to }, icon("back"), words);

/** Cards, one above the other. @param {Child[]} cards */
export const pile = (...cards) => h("div", { class: "pile" }, cards);

/** @param {Child[]} words */
export const note = (...words) => h("p", { class: "note" }, words);

/** @param {"bad" | "maybe" | "wait"} tone @param {Child[]} words */
export const callout = (tone, ...words) =>
  h("p", { class: ["callout", tone] }, icon(tone === "wait" ? "clock" : "alert"), h("span", {}, words));

/** @param {string} text */
export const command = (text) => h("pre", { class: "command" }, text);

/** A button that keeps the focus while it cannot be used. @param {Props} props @param {false | (() => unknown)} action @param {Child[]} label */
export const button = (props, action, ...label) =>
  h("button", { type: "button", ...props, "aria-disabled": !action && "true", onclick: action || undefined }, label);

/** A list of names and values. A row with no value is left out. @param {Record<string, Child>} rows */
export const facts = (rows) =>
  h(
    "dl",
    { class: "facts" },
    Object.entries(rows).map(([name, value]) => value && h("div", { key: name }, h("dt", {}, name), h("dd", {}, value))),
  );

/** Keeps the ids in a phrase from breaking at their hyphens. @param {string} phrase */
export const unbroken = (phrase) =>
  phrase.split(/(\S{0,12}\d{3}-\d{2,3}\/[\d/]+,?)/).map((part, i) => (i % 2 ? h("span", { class: "id" }, part) : part));

/** @param {string[]} phrases */
export const lines = (phrases) => phrases.map((phrase) => h("div", {}, unbroken(phrase)));

/** A link to a node, by its name if it has one. @param {string} id @param {string | undefined} name */
export function nodeLink(id, name) {
  const label = h("bdi", {}, name || id);
  return id.endsWith(":unknown") ? h("b", {}, label) : h("a", { class: "strong", href: href("nodes", id) }, label);
}

/** A node's link with its id beneath. @param {string} id @param {string | undefined} name */
export const nodeLabel = (id, name) => h("div", { class: "who" }, nodeLink(id, name), name && h("code", {}, id));

/** @param {string} heading @param {string} why */
export const missing = (heading, why) =>
  h("div", { id: "missing", class: "card blank" }, h("h1", {}, heading), h("p", {}, why), h("a", { href: "#/" }, "See what is on air"));

/** What stands in for a document that has not come. @param {Reading<unknown>} reading */
export function pending({ error }) {
  if (link.fault) return note("This is not known while the relay does not answer.");
  return error ? callout("bad", explain(error)) : h("p", { class: "note loading" }, "Loading…");
}

/** As pending, for a whole view, whose subject may not exist. @param {Reading<unknown>} reading @param {string} heading @param {string} why */
export const absent = (reading, heading, why) => (isGone(reading.error) ? missing(heading, why) : pending(reading));

/** What the operator has chosen in this view, such as a filter or a list's length. @type {Map<string, string>} */
const choices = new Map();

/** @param {string} name */
export const chosen = (name) => choices.get(name) ?? "";

/** @param {string} name @param {string} value */
export const choose = (name, value) => choices.set(name, value);

/** The list of warnings stays beside each of them, and so keeps its length. */
export function forgetChoices() {
  for (const name of choices.keys()) if (!name.startsWith("list")) choices.delete(name);
}

/**
 * Returns how much of a list to show, and the button that shows more. The button stays when all is
 * shown, so that the focus has somewhere to be.
 * @param {string} name @param {number} first
 */
export function paging(name, first) {
  const limit = Number(chosen(name)) || first;
  const next = limit + Math.max(limit, 25);
  /** @param {number} total */
  const more = (total) =>
    total > first &&
    button(
      { class: "more", key: `more ${name}` },
      total > limit && (() => choose(name, String(next))),
      total > limit ? `Show more (${number(limit)} of ${number(total)})` : `All ${number(total)} shown`,
    );
  return { limit, more };
}

/** A box whose text is chosen(name). @param {string} name @param {string} label */
export const filterBox = (name, label) =>
  h("input", {
    id: name,
    class: "filter",
    type: "search",
    placeholder: label,
    "aria-label": label,
    autocomplete: "off",
    value: chosen(name),
    oninput: typed((value) => choose(name, value)),
  });

/** Returns a listener that passes on a control's value. @param {(value: string) => unknown} take */
export const typed = (take) => (/** @type {Event} */ event) => take(/** @type {HTMLInputElement} */ (event.target).value);
