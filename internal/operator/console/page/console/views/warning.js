// One warning: its text, where it is, its story, its nodes, and beneath them its requests.

import { api, read } from "../data.js";
import { h } from "../dom.js";
import { capital, clock, count, dotted, hex, number, places, proper, repeats } from "../format.js";
import {
  absent,
  backLink,
  button,
  callout,
  card,
  choose,
  chosen,
  facts,
  filterBox,
  lines,
  nodeLabel,
  nodeLink,
  note,
  paging,
  pile,
  viewHead,
} from "../parts.js";
import { href } from "../routes.js";
import { badge, disc, LOOKS, lookOf, pip } from "../states.js";
import { actions } from "./actions.js";
import { excerpt, handset } from "./handset.js";
import { requestNumber, requestRows } from "./request.js";
import { whereCard } from "./where.js";

/** @import { Reading } from "../data.js" */
/** @import { Look } from "../states.js" */

/** @type {Record<string, Omit<Look, "word">>} */
const EVENTS = {
  write: { icon: "send", tone: "air" },
  update: { icon: "edit", tone: "air" },
  updates: { icon: "edit", tone: "air" },
  "updated-by": { icon: "edit", tone: "off" },
  reload: { icon: "send", tone: "air" },
  "catch-up": { icon: "send", tone: "air" },
  restart: { icon: "restart", tone: "maybe" },
  failure: { icon: "cross", tone: "bad" },
  stop: { icon: "stop", tone: "off" },
  "owed-stop": { icon: "stop", tone: "off" },
  replaced: { icon: "edit", tone: "off" },
  expired: { icon: "clock", tone: "off" },
  "relay-restarted": { icon: "restart", tone: "maybe" },
};

/** Returns an event's sentence, in which its node, if named, is a link. @param {Wire.StoryEvent} e */
function sentence({ summary, node, name }) {
  const named = name ? `${name} ${node}` : node;
  const at = named ? summary.indexOf(named) : -1;
  if (!node || !named || at < 0) return capital(summary);
  return [capital(summary.slice(0, at)), nodeLink(node, name), summary.slice(at + named.length)];
}

/** @param {Wire.StoryEvent} e */
const event = (e) =>
  h(
    "li",
    { key: `${e.at} ${e.kind} ${e.warning_id}` },
    disc(EVENTS[e.kind] ?? LOOKS.quiet),
    h(
      "div",
      {},
      h("div", {}, sentence(e)),
      h(
        "small",
        { class: "links" },
        h("time", {}, clock(e.at)),
        e.request && h("a", { href: href("requests", e.request) }, `Request ${requestNumber(e.request)}`),
        e.warning_id && h("a", { href: href("warnings", e.warning_id) }, e.kind === "updates" ? "The old warning" : "The update"),
      ),
    ),
  );

/** @param {Wire.WarningDetail} w */
function storyCard(w) {
  const { limit, more } = paging("story", 8);
  return card(
    "story",
    "Story",
    "Newest first",
    h("ol", { class: "story" }, w.story.toReversed().slice(0, limit).map(event)),
    more(w.story.length),
  );
}

/** @param {Wire.NodeState} n */
const nodeRow = (n) =>
  h(
    "li",
    { key: n.node },
    nodeLabel(n.node, n.name),
    h(
      "div",
      { class: "end" },
      badge(LOOKS[n.state]),
      n.state === "on-air" && h("small", {}, dotted(count(n.cells, "cell"), !n.connected && "not connected")),
    ),
    n.state !== "on-air" && h("small", { class: "why" }, capital(n.explanation)),
  );

/** The totals are the warning's, whatever the filter. @param {Wire.WarningDetail} w @param {ReturnType<typeof paging>} page */
function nodesCard(w, page) {
  /** @param {string} state @param {string} mark @param {string} words */
  const tab = (state, mark, words) =>
    button({ "aria-pressed": String(chosen("state") === state) }, () => choose("state", state), mark && pip(mark), words);
  const { on_air, maybe, off } = w.nodes;
  return card(
    "nodes",
    "Nodes",
    filterBox("node-filter", "Filter by name or id"),
    h(
      "div",
      { class: "segments", role: "group", "aria-label": "Nodes by state" },
      tab("", "", `All ${number(on_air + maybe + off)}`),
      tab("on-air", "air", `${number(on_air)} on air`),
      tab("maybe", "maybe", `${number(maybe)} maybe`),
      tab("off", "off", `${number(off)} off`),
    ),
    h("ul", { class: "rows" }, w.node_states?.map(nodeRow)),
    !w.node_states_total && note(on_air + maybe + off ? "No node matches." : "It has gone to no node."),
    page.more(w.node_states_total),
  );
}

/** @param {Wire.WarningDetail} w */
function detailsCard(w) {
  const c = w.content;
  return card(
    "details",
    "Details",
    h("code", {}, w.id),
    facts({
      Identifier: String(w.message_id),
      "Serial number": hex(w.serial_number),
      From: h("bdi", {}, w.interface === "http" ? "The relay's own CBC" : `${w.cbc} (${proper(w.interface)})`),
      "CAP alert": w.alert,
      Began: clock(w.began_at),
      Expires: w.expires_at && w.state !== "ended" && clock(w.expires_at),
      Ended: w.ended_at && clock(w.ended_at),
      Repeats: c && repeats(c),
      "Other warnings": c && (c.concurrent ? "Stay on air" : "Are replaced"),
      Coding: c?.coding && dotted(proper(c.coding.alphabet), c.coding.language, c.pages && count(c.pages.length, "page")),
      "Asked for": w.areas.length > 0 && lines([...new Set(w.areas.flatMap(places))]),
      Geofence: w.shapes?.length ? count(w.shapes.length, "shape") : "",
      "Earlier texts": w.versions?.slice(0, -1).map((v) => excerpt(v.text)),
    }),
  );
}

/** @param {Wire.WarningDetail} w */
const handsetCard = (w) =>
  card(
    "text",
    "On a handset",
    "",
    w.content
      ? handset([{ ...w, etws: w.content.etws }], w.state === "ended")
      : note("The relay has seen only a Stop of this warning, and so does not know its text."),
    w.test && note("This is a test, but some handsets show and sound tests too."),
  );

/** @param {Wire.WarningDetail} w */
function requestsCard({ requests }) {
  const { limit, more } = paging("requests", 4);
  return card(
    "requests",
    "Requests",
    "",
    requestRows(requests.toReversed().slice(0, limit), false),
    more(requests.length),
    !requests.length && note("None is remembered."),
  );
}

/** @param {string} id @param {Wire.Status} status */
export function warningView(id, status) {
  const page = paging("nodes", 6);
  const path = api(`warnings/${encodeURIComponent(id)}`, { limit: page.limit, state: chosen("state"), q: chosen("node-filter").trim() });
  /** @type {Reading<Wire.WarningDetail>} */
  const reading = read(`warning ${id}`, path, "warnings", "requests", "nodes");
  const w = reading.data;
  if (!w)
    return absent(
      reading,
      "This warning is not known",
      `The relay has no warning ${id}. It was dismissed, ended long ago, or belongs to an earlier run.`,
    );
  const mapped = status.map.cells > 0;
  const where = whereCard(status, w.id, w.shapes ?? []);
  return [
    viewHead(
      [backLink("#/", "All warnings"), badge(lookOf(w)), w.test && h("span", { class: "tag" }, "Test")],
      w.title,
      capital(w.summary),
      actions(w, status),
    ),
    w.text_conflict &&
      callout("maybe", "New text came under the same serial number. Most nodes confirm it and keep broadcasting the old text."),
    w.content?.problems?.map((p) => callout("maybe", capital(p))),
    // A map fills the height of the handset. Tracking areas leave room for the story.
    h("div", { class: "columns picture" }, handsetCard(w), mapped ? where : pile(where, storyCard(w))),
    h("div", { class: "columns" }, pile(mapped && storyCard(w), detailsCard(w)), pile(nodesCard(w, page), requestsCard(w))),
  ];
}
