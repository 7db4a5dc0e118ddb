// The search box, which "/" reaches from anywhere. The relay searches, and puts exact matches first.

import { api, call, read } from "./data.js";
import { h, redraw } from "./dom.js";
import { capital } from "./format.js";
import { icon } from "./icons.js";
import { note, paging, pending, typed } from "./parts.js";
import { href } from "./routes.js";

/** @import { Reading } from "./data.js" */
/** @import { Icon } from "./icons.js" */

/** @type {Record<Wire.Match["kind"], Icon>} */
const ICONS = { node: "mast", cell: "cell", area: "area", warning: "air" };

let query = "";
let open = false;

const box = () => /** @type {HTMLInputElement} */ (document.getElementById("search"));

/** @param {Wire.Match} m */
const addressOf = (m) => (m.kind === "cell" ? href("nodes", m.node ?? "", m.id) : href(`${m.kind}s`, m.id));

/** Opens the best match. It asks anew, as the list may still be that of fewer letters. @param {string} text */
export async function openBest(text) {
  /** @type {Wire.Matches | undefined} */
  const found = await call(api("search", { q: text, limit: 1 })).then(
    (r) => r.json(),
    () => undefined,
  );
  const best = found?.results[0];
  if (!best) return;
  location.hash = addressOf(best);
  close();
}

function close() {
  open = false;
  redraw();
}

/** @param {KeyboardEvent} event */
function keyed(event) {
  const stops = /** @type {HTMLElement[]} */ ([box(), ...document.querySelectorAll("#matches a, #matches button")]);
  const at = stops.indexOf(/** @type {HTMLElement} */ (event.target));
  if (event.key === "ArrowDown") stops[at + 1]?.focus();
  else if (event.key === "ArrowUp") stops[at - 1]?.focus();
  else if (event.key === "Enter" && at === 0 && query.trim()) openBest(query.trim());
  else if (event.key === "Escape" && open) box().focus();
  else return;
  open = event.key !== "Escape";
  event.preventDefault();
}

/** @param {Wire.Match} m */
const match = (m) =>
  h(
    "li",
    { key: `${m.kind} ${m.id}` },
    h(
      "a",
      { href: addressOf(m), onclick: close },
      icon(ICONS[m.kind]),
      h("span", { class: "who" }, h("b", { dir: "auto" }, m.label), h("small", { dir: "auto" }, m.detail ?? (m.label !== m.id && m.id))),
      h("span", { class: "tag" }, m.exact ? `Exact ${m.kind}` : capital(m.kind)),
    ),
  );

function matches() {
  const { limit, more } = paging("matches", 8);
  /** @type {Reading<Wire.Matches>} */
  const found = read("search", api("search", { q: query.trim(), limit }), "nodes", "warnings", "cells");
  if (!found.data) return pending(found);
  if (!found.data.total) return note("No node, cell, area or warning matches.");
  return [h("ul", {}, found.data.results.map(match)), more(found.data.total)];
}

/** @param {string} value */
function retyped(value) {
  query = value;
  open = true;
}

export const searchBox = () =>
  h(
    "search",
    { onkeydown: keyed },
    icon("search"),
    h("input", {
      id: "search",
      type: "search",
      placeholder: "Node, cell, area or text",
      "aria-label": "Search",
      autocomplete: "off",
      spellcheck: "false",
      value: query,
      oninput: typed(retyped),
      onclick: typed(retyped),
    }),
    h("kbd", { "aria-hidden": "true" }, "/"),
    open && query.trim() && h("div", { id: "matches", "aria-live": "polite" }, matches()),
  );

for (const type of ["pointerdown", "focusin"]) {
  addEventListener(type, ({ target }) => {
    if (open && target instanceof Element && !target.closest("search")) close();
  });
}

addEventListener("keydown", (event) => {
  const typing = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  if (event.key !== "/" || typing || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  box().focus();
  box().select();
});
