// Where warnings are on air: on the map if the relay has a cell plan, and else by tracking area.

import { api, link, read } from "../data.js";
import { h } from "../dom.js";
import { count, dotted, nodeTotal, number } from "../format.js";
import { icon } from "../icons.js";
import { mapPanel, readPlan, readStates } from "../map/panel.js";
import { card, note, paging, pending } from "../parts.js";
import { href } from "../routes.js";
import { openBest } from "../search.js";
import { LOOKS, meter, pip } from "../states.js";

/** @import { Reading } from "../data.js" */
/** @import { Child } from "../dom.js" */

/** An area's nodes are named if they are few, get a mark each if they are more, and else make a bar. */
const MOST_NAMED = 12;
const MOST_PIPS = 60;

/** @param {string} warning an id, or "" for all live ones @returns {Reading<{areas: Wire.Area[]}>} */
export function readAreas(warning) {
  const small = link.status && nodeTotal(link.status) <= 10 * MOST_NAMED;
  return read(`areas ${warning}`, api("areas", { warning, members: small ? MOST_NAMED : 0 }), "warnings", "nodes");
}

/** @param {Wire.Area["members"][number]} m */
function member({ node, name, state }) {
  const look = LOOKS[state || "quiet"];
  return h(
    "a",
    { key: node, class: ["badge", look.tone], href: href("nodes", node), title: dotted(node, state && look.word) },
    icon(look.icon),
    h("bdi", {}, name || node),
  );
}

/** @param {Wire.Area} a @param {string} rest what to call the other nodes */
function tile(a, rest) {
  const addressed = a.on_air + a.maybe + a.off;
  const { quiet } = a;
  const kinds = Object.entries({ maybe: a.maybe, air: a.on_air, off: a.off, quiet });
  let nodes = meter(a, quiet);
  if (a.members.length >= addressed + quiet) nodes = h("div", { class: "members" }, a.members.map(member));
  else if (addressed + quiet <= MOST_PIPS)
    nodes = h(
      "div",
      { class: "pips" },
      kinds.map(([kind, n]) => Array.from({ length: n }, () => pip(kind))),
    );
  return h(
    "li",
    { key: a.tai, class: "area" },
    h(
      "div",
      { class: "line" },
      h("a", { class: "strong", href: href("areas", a.tai) }, a.tai),
      h("small", {}, `${number(a.connected)} connected`),
    ),
    nodes,
    h(
      "small",
      {},
      dotted(
        a.on_air && `${number(a.on_air)} on air`,
        a.maybe && `${number(a.maybe)} maybe`,
        a.off && `${number(a.off)} off`,
        quiet && `${number(quiet)} ${rest}`,
      ),
    ),
  );
}

/** @param {Wire.Area} a */
const urgency = (a) => (a.maybe ? 0 : a.on_air ? 1 : a.off ? 2 : 3);

/** @param {string} id @param {string} warning @param {Child} [foot] */
export function areasCard(id, warning, foot) {
  const reading = readAreas(warning);
  const areas = reading.data?.areas.toSorted((a, b) => urgency(a) - urgency(b));
  const { limit, more } = paging("areas", 12);
  return card(
    id,
    "Tracking areas",
    areas && count(areas.length, "area"),
    areas
      ? [
          h(
            "ul",
            { class: "areas" },
            areas.slice(0, limit).map((a) => tile(a, warning ? "without it" : "quiet")),
          ),
          more(areas.length),
          !areas.length && note("No node is connected."),
        ]
      : pending(reading),
    foot,
  );
}

/** @param {Wire.Status} status @param {string} warning @param {Wire.Shape[]} shapes */
export function whereCard(status, warning, shapes) {
  if (!status.map.cells)
    return areasCard(
      "where",
      warning,
      !warning && note("Give the relay a cell plan, with the key ", h("code", {}, "cells"), ", to see a map here."),
    );
  const plan = readPlan();
  return card(
    "where",
    "Where",
    `${count(status.map.cells, "cell")} in the plan`,
    mapPanel(plan, {
      subject: warning,
      states: readStates(plan.data, warning),
      rest: warning && "Without it",
      shapes,
      frame: warning ? "lit" : "all",
      onCell: openBest,
    }),
  );
}
