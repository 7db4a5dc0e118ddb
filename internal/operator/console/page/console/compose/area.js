// The composer's second part: where the warning goes.

import { api, read } from "../data.js";
import { h } from "../dom.js";
import { count, distance, some } from "../format.js";
import { icon } from "../icons.js";
import { metresBetween } from "../map/camera.js";
import { mapPanel, readPlan, readStates } from "../map/panel.js";
import { button, card, choose, chosen, filterBox, note, paging, unbroken } from "../parts.js";
import { readAreas } from "../views/where.js";
import { pickedIds, scopeOf } from "./draft.js";

/** @import { Reading } from "../data.js" */
/** @import { Tool } from "../map/map.js" */
/** @import { Plan } from "../map/plan.js" */
/** @import { Draft, Scope } from "./draft.js" */

/** @param {Wire.Point} centre @param {Wire.Point} edge @returns {Wire.Shape} */
const circle = (centre, edge) => ({ points: [centre], radius_km: Math.max(0.02, Math.round(metresBetween(centre, edge)) / 1000) });

/** @param {Draft} draft @param {Wire.Shape} shape */
function finish(draft, shape) {
  draft.shapes.push(shape);
  Object.assign(draft, { sketch: [], tool: "" });
}

/** @param {Draft} draft @returns {Tool | undefined} */
function toolOf(draft) {
  if (scopeOf(draft) !== "map" || !draft.tool) return undefined;
  const round = draft.tool === "circle";
  return {
    points: draft.sketch,
    drags: round && !draft.sketch.length,
    sketch: (cursor) =>
      round && cursor && draft.sketch[0] ? circle(draft.sketch[0], cursor) : { points: cursor ? [...draft.sketch, cursor] : draft.sketch },
    tap(point, onFirst) {
      const [first] = draft.sketch;
      if (!onFirst && round && first) finish(draft, circle(first, point));
      else if (!onFirst) draft.sketch.push(point);
      else if (draft.sketch.length >= 3) finish(draft, { points: draft.sketch });
    },
  };
}

/** @param {string} key @param {string} words @param {() => unknown} remove */
const chip = (key, words, remove) =>
  button({ key, class: "chip", "aria-pressed": "true", "aria-label": `Remove ${words}` }, remove, h("bdi", {}, words), icon("cross"));

/** @param {Draft} draft */
function drawing(draft) {
  /** @param {"circle" | "polygon"} tool @param {string} words */
  const toolButton = (tool, words) =>
    button(
      { id: tool, "aria-pressed": String(draft.tool === tool) },
      () => Object.assign(draft, { tool: draft.tool === tool ? "" : tool, sketch: [] }),
      icon(tool),
      words,
    );
  const hints = {
    "": draft.shapes.length ? "" : "Choose a shape, and draw it on the map.",
    circle: "Drag from the centre, or click the centre and then the edge.",
    polygon: "Click each corner, and then the first again.",
  };
  return h(
    "div",
    { class: "tools" },
    toolButton("circle", "Circle"),
    toolButton("polygon", "Polygon"),
    draft.tool === "polygon" &&
      button({ id: "finish" }, draft.sketch.length >= 3 && (() => finish(draft, { points: draft.sketch })), icon("check"), "Finish"),
    draft.shapes.map((shape, i) =>
      chip(
        `shape ${i}`,
        shape.radius_km ? `Circle, radius ${distance(shape.radius_km * 1000)}` : `Polygon, ${count(shape.points.length, "corner")}`,
        () => draft.shapes.splice(i, 1),
      ),
    ),
    h("small", {}, hints[draft.tool]),
  );
}

/** Picks are of one kind, as the relay would take areas and nodes together to mean those nodes in those areas. @param {Draft} draft @param {Wire.Match} match */
function toggle(draft, match) {
  const others = draft.picked.filter((m) => m.id !== match.id);
  draft.picked = others.length < draft.picked.length ? others : [...others.filter((m) => m.kind === match.kind), match];
}

/** Returns what can be picked: the tracking areas, or what the operator has searched for. @param {number} limit @returns {Wire.Matches} */
function candidates(limit) {
  const q = chosen("place").trim();
  if (!q) {
    const areas = readAreas("").data?.areas ?? [];
    return { total: areas.length, results: areas.slice(0, limit).map((a) => ({ kind: "area", id: a.tai, label: a.tai })) };
  }
  /** @type {Reading<Wire.Matches>} */
  const { data } = read("places", api("search", { q, limit }), "nodes", "cells");
  return { total: data?.total ?? 0, results: data?.results.filter((m) => m.kind !== "warning") ?? [] };
}

/** @param {Draft} draft */
function picking(draft) {
  const { limit, more } = paging("places", 12);
  const { results, total } = candidates(limit);
  const isPicked = (/** @type {Wire.Match} */ m) => draft.picked.some((p) => p.id === m.id);
  const offered = [...results, ...draft.picked.filter((p) => !results.some((m) => m.id === p.id))].filter(
    (m) => !draft.cap || m.kind !== "node",
  );
  return [
    filterBox("place", draft.cap ? "Find tracking areas, or cells" : "Find tracking areas, or nodes, or cells"),
    h(
      "div",
      { id: "places", class: "tools" },
      offered.map((m) =>
        button(
          { key: m.id, class: "chip", title: m.id, "aria-pressed": String(isPicked(m)) },
          () => toggle(draft, m),
          icon(isPicked(m) ? "check" : "plus"),
          h("bdi", {}, m.kind === "area" ? `Area ${m.id}` : m.label),
        ),
      ),
      !offered.length && h("small", {}, "Nothing to pick."),
    ),
    more(total),
  ];
}

/** A request that lists no cells goes to all those of its nodes. @type {WeakMap<Wire.Warning, string[]>} */
const cellsOfPlanned = new WeakMap();

/** Returns the cells' letters: r where the dry run would reach, and else quiet or without a node. @param {Plan | undefined} plan @param {Wire.Warning[]} planned */
function reached(plan, planned) {
  const now = readStates(plan, "");
  if (!plan || now === undefined) return undefined;
  const letters = [...now.replace(/[^-]/g, ".")];
  for (const w of planned)
    if (!cellsOfPlanned.has(w)) cellsOfPlanned.set(w, w.cell_ids?.length ? w.cell_ids : plan.cellsOf(w.node_ids ?? []));
  for (const id of planned.flatMap((w) => cellsOfPlanned.get(w) ?? [])) {
    const i = plan.indexOf(id) ?? -1;
    if (letters[i] === ".") letters[i] = "r";
  }
  return letters.join("");
}

/** @param {Draft} draft @param {Wire.Warning[]} planned */
function map(draft, planned) {
  const plan = readPlan();
  const scope = scopeOf(draft);
  const own = scope !== "keep";
  const picks = scope === "pick";
  return mapPanel(plan, {
    subject: `draft ${draft.replaces} ${draft.cap?.serial} ${!own && planned.length > 0}`,
    rest: planned.length ? "Not reached" : "Cells",
    frame: own ? "all" : "lit",
    states: reached(plan.data, planned),
    shapes: scope === "map" ? draft.shapes : planned.flatMap((w) => w.shapes ?? []),
    marked: picks ? pickedIds(draft, "cell") : [],
    onCell: picks ? (id) => toggle(draft, { kind: "cell", id, label: plan.data?.find(id)?.name || id }) : undefined,
    tool: toolOf(draft),
  });
}

/** @param {Draft} draft @param {Wire.Status} status @param {Wire.Warning[]} planned what the dry run would send */
export function areaCard(draft, status, planned) {
  /** @param {Scope} scope @param {string} words */
  const tab = (scope, words) =>
    button(
      { id: `scope-${scope}`, "aria-pressed": String(scopeOf(draft) === scope) },
      () => {
        if (draft.cap) draft.cap.picks = scope === "pick";
        else draft.scope = scope;
        choose("place", "");
      },
      words,
    );
  const [first] = planned;
  const scope = scopeOf(draft);
  const items = (first?.cell_ids?.length ? first.cell_ids : first?.node_ids) ?? [];
  return card(
    "area",
    "Where it goes",
    h(
      "div",
      { class: "segments", role: "group", "aria-label": "How the area is given" },
      (draft.cap || draft.replaces) && tab("keep", draft.cap ? "As the file says" : "As before"),
      !draft.cap && status.map.cells > 0 && tab("map", "Draw"),
      tab("pick", "Pick"),
      !draft.cap && !draft.replaces && tab("all", "Whole network"),
    ),
    h(
      "div",
      { class: "stack" },
      scope === "map" && drawing(draft),
      scope === "pick" && picking(draft),
      scope === "pick" &&
        status.map.cells > 0 &&
        note("Cells can be picked on the map too. The plan has no tracking areas, so an area lights every cell of its nodes."),
      scope === "all" && note("Every cell of every node, also of those that connect later."),
      scope === "keep" && !draft.cap && note("The area of the warning that it replaces."),
      status.map.cells
        ? h("div", {}, map(draft, planned))
        : items.length > 0 && note("It would reach ", unbroken(some({ count: items.length, items }, 12)), "."),
    ),
  );
}
