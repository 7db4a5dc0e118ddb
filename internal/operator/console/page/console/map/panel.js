// The map as a part of a view: its data, buttons and legend.

import { api, read, settings } from "../data.js";
import { h } from "../dom.js";
import { number } from "../format.js";
import { icon } from "../icons.js";
import { button, pending } from "../parts.js";
import { pip } from "../states.js";
import { figuresOf } from "./backdrop.js";
import { CELL_STATES, wordsFor } from "./cells.js";
import { canvas, fit, show, tip, zoom } from "./map.js";
import { Plan } from "./plan.js";

/** @import { Reading } from "../data.js" */
/** @import { Figure } from "./backdrop.js" */
/** @import { Subject } from "./map.js" */

/** What has been worked out from a document, for as long as that is current. @type {WeakMap<Wire.Cells, Plan>} */
const plans = new WeakMap();
/** @type {WeakMap<Plan, Figure[]>} */
const outlines = new WeakMap();

/** @returns {Reading<Plan>} */
export function readPlan() {
  /** @type {Reading<Wire.Cells>} */
  const { data, error } = read("kept cells", api("cells"), "cells");
  if (data && !plans.has(data)) plans.set(data, new Plan(data));
  return { data: data && plans.get(data), error };
}

/** Returns a letter for each cell of the plan. @param {Plan | undefined} plan @param {string} warning an id, or "" for all live ones */
export function readStates(plan, warning) {
  /** @type {Reading<Wire.CellStates>} */
  const { data } = read(`states ${warning}`, api("cells/states", { warning }), "warnings", "nodes", "cells");
  return data?.revision === plan?.revision ? data?.states : undefined;
}

/** @param {Plan} plan */
function readOutline(plan) {
  /** @type {Reading<Wire.GeoJSON>} */
  const { data } = read("kept outline", "console/outline");
  if (data && !outlines.has(plan)) outlines.set(plan, figuresOf(data, plan.near));
  return outlines.get(plan) ?? [];
}

/** @param {Subject} subject */
function legend({ states = "", rest, shapes }) {
  /** @type {Record<string, number>} */
  const counts = {};
  for (const letter of states) counts[letter] = (counts[letter] ?? 0) + 1;
  return h(
    "ul",
    { class: "legend" },
    CELL_STATES.toReversed().map(
      ({ letter, kind }) =>
        counts[letter] && h("li", { key: kind }, pip(kind), wordsFor(letter, rest), " ", h("b", {}, number(counts[letter]))),
    ),
    !!shapes?.length && h("li", {}, pip("shape"), "Warning area"),
  );
}

/** @param {Reading<Plan>} reading @param {Subject} subject */
export function mapPanel(reading, subject) {
  const plan = reading.data;
  const { tiles = "", attribution = "", outline = false } = settings() ?? {};
  if (!plan) return h("div", { class: "map" }, pending(reading));
  show({ ...subject, plan, tiles, outline: outline ? readOutline(plan) : [] });
  return [
    h(
      "div",
      { class: "map" },
      canvas,
      tip,
      h(
        "div",
        { class: "zoom" },
        button(
          { "aria-label": "Zoom in", title: "Zoom in. The wheel zooms too, once the map has been clicked." },
          () => zoom(1.6),
          icon("plus"),
        ),
        button({ "aria-label": "Zoom out", title: "Zoom out" }, () => zoom(1 / 1.6), icon("minus")),
        button({ "aria-label": "Show all", title: "Show all" }, fit, icon("fit")),
      ),
      attribution && h("small", { class: "credit" }, attribution),
    ),
    legend(subject),
  ];
}
