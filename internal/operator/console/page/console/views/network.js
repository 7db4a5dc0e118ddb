// The relay's peers: nodes, their tracking areas, cores and CBCs.

import { api, read } from "../data.js";
import { h } from "../dom.js";
import { clock, count, dotted, nodeKinds, number, proper, some } from "../format.js";
import {
  backLink,
  card,
  chosen,
  facts,
  filterBox,
  nodeLabel,
  nodeLink,
  note,
  paging,
  pending,
  pile,
  unbroken,
  viewHead,
} from "../parts.js";
import { href } from "../routes.js";
import { badge, disc, LOOKS } from "../states.js";
import { areasCard, readAreas } from "./where.js";

/** @import { Reading } from "../data.js" */
/** @import { Look } from "../states.js" */

/** @type {Record<string, string>} */
const FLAGS = {
  clash: "Another association has this id",
  "other-plmn": "It broadcasts no PLMN that the relay advertises",
  "unread-setup": "Its Setup could not be read",
};

/** @param {Wire.Node} node */
export const troubles = (node) => (node.flags ?? []).flatMap((flag) => FLAGS[flag] ?? []);

/** @param {string} kind of a node's event @returns {Look} */
export function eventLook(kind) {
  if (kind === "connected") return { word: "Connected", icon: "check", tone: "off" };
  return kind === "failure" ? { word: "Failure", icon: "cross", tone: "bad" } : { word: "Restart", icon: "restart", tone: "maybe" };
}

/** @param {Wire.Status} status */
export function listeners({ listeners: { s1, n2, cbc, n50 } }) {
  const at = (/** @type {string | undefined} */ address) => address && h("code", {}, address);
  return facts({ "eNBs, on S1": at(s1), "gNBs, on N2": at(n2), "CBCs, on SBc-AP": at(cbc), "CBCFs, on N50": at(n50) });
}

/** @param {Wire.Indication} i */
function indicationRow(i) {
  const look = eventLook(i.kind);
  return h(
    "li",
    { key: `${i.at} ${i.node}` },
    disc(look),
    h(
      "div",
      { class: "who" },
      h("span", {}, `${look.word} at `, nodeLink(i.node, i.name)),
      h("small", {}, unbroken(dotted(`${count(i.cells.count, "cell")}: ${some(i.cells, 3)}`, i.past && "earlier run"))),
    ),
    h(
      "div",
      { class: "end" },
      h("time", {}, clock(i.at)),
      h("small", {}, i.cbcs ? `${count(i.cbcs, "CBC")} told` : "No CBC was connected"),
    ),
  );
}

/** @param {number} first how many to show at first @param {boolean} optional whether to show nothing if there is none */
export function indicationsCard(first, optional) {
  /** @type {Reading<{indications: Wire.Indication[]}>} */
  const reading = read("indications", api("indications"), "indications");
  const all = reading.data?.indications;
  const { limit, more } = paging("indications", first);
  if (optional && !all?.length) return undefined;
  return card(
    "indications",
    "Restarts and failures",
    "",
    all
      ? [
          h("ul", { class: "rows events" }, all.slice(0, limit).map(indicationRow)),
          more(all.length),
          !all.length && note("No node has reported one."),
        ]
      : pending(reading),
  );
}

/** @param {Wire.Node} n */
const nodeRow = (n) =>
  h(
    "li",
    { key: n.association },
    nodeLabel(n.id, n.name),
    h("small", { class: "middle" }, dotted(some({ count: n.tais.length, items: n.tais }, 2), n.address)),
    h("div", { class: "end" }, badge(LOOKS[n.state ?? "quiet"])),
    troubles(n).map((trouble) => h("small", { class: "why trouble" }, trouble)),
  );

/** @param {string} tai of one area, or "" for all */
function nodesCard(tai) {
  const { limit, more } = paging("nodes", 15);
  const q = chosen("node-filter").trim();
  /** @type {Reading<Wire.Nodes>} */
  const reading = read(`nodes ${tai}`, api("nodes", { tai, q, limit }), "nodes", "warnings");
  const list = reading.data;
  return card(
    "nodes",
    "Connected nodes",
    filterBox("node-filter", "Filter by name or id"),
    list
      ? [
          h("ul", { class: "rows" }, list.nodes.map(nodeRow)),
          more(list.total),
          !list.total && note(q ? "No node matches." : "No node is connected."),
        ]
      : pending(reading),
  );
}

/** @param {Wire.Status} status */
const coresCard = ({ cores }) =>
  cores.length > 0 &&
  card(
    "cores",
    "Cores",
    "",
    h(
      "ul",
      { class: "rows" },
      cores.map((c) =>
        h(
          "li",
          {},
          h("div", { class: "who" }, h("b", {}, c.interface === "s1" ? "MME" : "AMF"), h("code", {}, c.address)),
          h(
            "div",
            { class: "end" },
            badge(c.reachable ? { word: "Reachable", icon: "check", tone: "air" } : { word: "Unreachable", icon: "cross", tone: "bad" }),
          ),
        ),
      ),
    ),
  );

/** @param {Wire.Status} status */
const cbcsCard = ({ cbcs }) =>
  card(
    "cbcs",
    "CBCs",
    cbcs.length > 0 && `${number(cbcs.length)} connected`,
    h(
      "ul",
      { class: "rows" },
      cbcs.map((c) =>
        h(
          "li",
          {},
          h(
            "div",
            { class: "who" },
            h("b", {}, h("bdi", {}, c.name)),
            h("small", {}, dotted(proper(c.interface), `role ${c.role}`, c.address, `since ${clock(c.since)}`)),
          ),
        ),
      ),
    ),
    !cbcs.length && note("None is connected."),
  );

/** @param {Wire.Status} status */
export const networkView = (status) => [
  viewHead("", "Network", nodeKinds(status) || "No node is connected."),
  h(
    "div",
    { class: "columns wide-first" },
    pile(areasCard("areas", ""), nodesCard("")),
    h(
      "div",
      { class: "pile side" },
      indicationsCard(4, false),
      coresCard(status),
      cbcsCard(status),
      card("listeners", "Where peers connect", "", listeners(status)),
    ),
  ),
];

/** @param {string} tai */
export function areaView(tai) {
  const { data } = readAreas("");
  const a = data?.areas.find((area) => area.tai === tai);
  const totals = a
    ? dotted(`${count(a.connected, "node")} connected`, `${number(a.on_air)} with a warning on air`, a.maybe && `${number(a.maybe)} maybe`)
    : "No node serves it.";
  return [viewHead(backLink(href("network"), "Network"), `Tracking area ${tai}`, data && totals), nodesCard(tai)];
}
