// One node: its warnings, cells and recent events.

import { api, read } from "../data.js";
import { h } from "../dom.js";
import { capital, clock, count, dotted, proper, some } from "../format.js";
import { mapPanel, readPlan, readStates } from "../map/panel.js";
import { absent, backLink, callout, card, facts, note, paging, pile, unbroken, viewHead } from "../parts.js";
import { href } from "../routes.js";
import { openBest } from "../search.js";
import { badge, disc, LOOKS } from "../states.js";
import { excerpt } from "./handset.js";
import { eventLook, troubles } from "./network.js";

/** @import { Reading } from "../data.js" */

/** @param {Wire.NodeDetail} node */
function warningsCard({ warnings }) {
  const { limit, more } = paging("warnings", 8);
  return card(
    "warnings",
    "Warnings",
    "As they stand at this node",
    h(
      "ul",
      { class: "rows" },
      warnings
        .slice(0, limit)
        .map((w) =>
          h(
            "li",
            { key: w.id },
            h("div", { class: "who" }, h("a", { class: "strong", href: href("warnings", w.id) }, w.title), excerpt(w.text)),
            w.here && [h("div", { class: "end" }, badge(LOOKS[w.here.state])), h("small", { class: "why" }, capital(w.here.explanation))],
          ),
        ),
    ),
    more(warnings.length),
    !warnings.length && note("No live warning has gone to this node."),
  );
}

/** @param {Wire.NodeDetail} node @param {string} sought a cell to put first */
function cellsCard({ cells }, sought) {
  const { limit, more } = paging("cells", 12);
  const ordered = cells.toSorted((a, b) => Number(b.id === sought) - Number(a.id === sought));
  return card(
    "cells",
    "Cells",
    count(cells.length, "cell"),
    h(
      "ul",
      { class: "rows" },
      ordered
        .slice(0, limit)
        .map((c) =>
          h(
            "li",
            { key: c.id, "aria-current": c.id === sought && "true" },
            h("div", { class: "who" }, c.name && h("b", {}, h("bdi", {}, c.name)), h("code", {}, c.id)),
            h("div", { class: "end" }, badge(LOOKS[c.state])),
          ),
        ),
    ),
    more(cells.length),
    !cells.length && note("None is known. The relay learns of cells from its plan, and from a node's answers and restarts."),
  );
}

/** @param {Wire.NodeDetail} node */
function eventsCard({ events }) {
  const { limit, more } = paging("events", 6);
  return card(
    "events",
    "Recent events",
    "",
    h(
      "ul",
      { class: "rows events" },
      events
        .slice(0, limit)
        .map((e) =>
          h(
            "li",
            { key: `${e.at} ${e.kind}` },
            disc(eventLook(e.kind)),
            h("div", { class: "who" }, h("b", {}, eventLook(e.kind).word), e.cells && h("small", {}, unbroken(some(e.cells)))),
            h("time", { class: "end" }, clock(e.at)),
          ),
        ),
    ),
    more(events.length),
    !events.length && note("None is remembered."),
  );
}

/** @param {Wire.Node} a */
const association = (a) =>
  facts({
    Address: h("code", {}, a.address),
    Since: clock(a.since),
    Mode: a.flags?.includes("inline") ? "Inline, with its core behind the relay" : "Standalone",
    "Tracking areas": h(
      "span",
      { class: "links" },
      a.tais.map((tai) => h("a", { href: href("areas", tai) }, tai)),
    ),
  });

/** @param {Wire.Status} status @param {string[]} cells */
function placeCard(status, cells) {
  if (!status.map.cells) return undefined;
  const plan = readPlan();
  const marked = cells.filter((id) => plan.data?.indexOf(id) !== undefined);
  return (
    marked.length > 0 &&
    card(
      "where",
      "Where",
      "",
      mapPanel(plan, { subject: location.hash, states: readStates(plan.data, ""), marked, frame: "marked", onCell: openBest }),
    )
  );
}

/** @param {string} id empty for a cell that no node owns @param {string} cell @param {Wire.Status} status */
export function nodeView(id, cell, status) {
  const back = backLink(href("network"), "Network");
  if (!id)
    return [viewHead(back, `Cell ${cell}`, "No connected node owns this cell, so no warning can reach it."), placeCard(status, [cell])];
  /** @type {Reading<Wire.NodeDetail>} */
  const reading = read(`node ${id}`, api(`nodes/${encodeURIComponent(id)}`), "nodes", "warnings", "indications", "cells");
  const node = reading.data;
  if (!node) return absent(reading, "This node is not known", `No node ${id} is connected, and none of that id has a live warning.`);
  const state = badge(
    node.connected ? { word: "Connected", icon: "check", tone: "air" } : { word: "Not connected", icon: "cross", tone: "bad" },
  );
  return [
    viewHead([back, state], h("bdi", {}, node.name || node.id), dotted(proper(node.kind), node.id)),
    [...new Set(node.associations.flatMap(troubles))].map((trouble) => callout("maybe", `${trouble}.`)),
    h(
      "div",
      { class: "columns" },
      pile(warningsCard(node), cellsCard(node, cell), eventsCard(node)),
      pile(
        placeCard(status, cell ? [cell] : node.cells.map((c) => c.id)),
        node.connected &&
          card("associations", node.associations.length > 1 ? "Associations" : "Association", "", node.associations.map(association)),
      ),
    ),
  ];
}
