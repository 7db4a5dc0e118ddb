// The list beside the overview and each warning: what is live, and beneath it what has ended.

import { api, link, read } from "../data.js";
import { h, redraw } from "../dom.js";
import { clock, count, dotted, nodeTotal, number } from "../format.js";
import { paging, pending } from "../parts.js";
import { href } from "../routes.js";
import { badge, lookOf, meter } from "../states.js";
import { excerpt } from "./handset.js";

/** @import { Reading } from "../data.js" */

/** @param {Wire.Status} status */
function headline(status) {
  const { "on-air": onAir = 0, maybe = 0, waiting = 0 } = status.warning_counts;
  let words = "Nothing is on air";
  if (onAir) words = `${count(onAir, "warning")} on air`;
  else if (maybe) words = `${count(maybe, "warning")} may be on air`;
  return h(
    "a",
    { id: "headline", href: "#/" },
    link.fault && h("span", { class: "above" }, "Last known"),
    h("h2", {}, words),
    h(
      "span",
      { class: "lead" },
      dotted(
        onAir && maybe && `${number(maybe)} more may be`,
        !onAir && !maybe && "As far as this relay knows",
        waiting && `${number(waiting)} waiting`,
        nodeTotal(status) ? `${count(nodeTotal(status), "node")} connected` : "No node is connected",
      ),
    ),
  );
}

/** @param {Wire.Warning} w */
function extent({ nodes, cells }) {
  const total = nodes.on_air + nodes.maybe + nodes.off;
  if (!total) return "No node has it yet";
  return dotted(
    nodes.on_air && `${number(nodes.on_air)} of ${count(total, "node")}`,
    cells && count(cells, "cell"),
    nodes.maybe && (nodes.on_air ? `${number(nodes.maybe)} maybe` : `Maybe at ${number(nodes.maybe)} of ${count(total, "node")}`),
  );
}

/** @param {Wire.Warning} w @param {string} current */
function item(w, current) {
  const look = lookOf(w);
  const ended = w.state === "ended";
  return h(
    "li",
    { key: w.id },
    h(
      "a",
      { class: ["warning", look.tone], href: href("warnings", w.id), "aria-current": w.id === current && "true" },
      h(
        "span",
        { class: "line" },
        badge(look),
        w.test && h("span", { class: "tag" }, "Test"),
        h("time", {}, clock(w.ended_at ?? w.began_at)),
      ),
      h("b", {}, w.title),
      excerpt(w.text),
      !ended && [w.state !== "waiting" && meter(w.nodes), h("small", {}, extent(w))],
    ),
  );
}

/** Here the list stands above the overview, and must leave it within reach. The style sheet has the same width. */
const narrow = matchMedia("(max-width: 1020px)");
narrow.addEventListener("change", () => redraw());

const FETCHED = 25;
const livePaging = () => paging("list of live", narrow.matches ? 3 : FETCHED);

/** @returns {Reading<Wire.Warnings>} */
export const readLive = () => read("live", api("warnings", { limit: Math.max(FETCHED, livePaging().limit) }), "warnings");

/** @param {string} current the id of the warning that is open @param {Wire.Status} status */
export function warningList(current, status) {
  const livePage = livePaging();
  const endedPage = paging("list of ended", narrow.matches ? 1 : 3);
  const live = readLive();
  /** @type {Reading<Wire.Warnings>} */
  const ended = read("ended", api("warnings", { state: "ended", limit: endedPage.limit }), "warnings");
  const urgentFirst = (live.data?.warnings ?? []).toSorted((a, b) => Number(b.attention ?? false) - Number(a.attention ?? false));
  const over = (ended.data?.warnings ?? []).filter((w) => !urgentFirst.some((other) => other.id === w.id));
  const moreLive = livePage.more(live.data?.total ?? 0);
  // One list holds both, so that a warning which ends keeps its element, and the focus.
  return h(
    "section",
    { id: "list", "aria-label": "Warnings" },
    h("div", { "aria-live": "polite" }, headline(status)),
    !live.data && pending(live),
    h(
      "ul",
      {},
      urgentFirst.slice(0, livePage.limit).map((w) => item(w, current)),
      moreLive && h("li", { key: "more" }, moreLive),
      over.length > 0 && h("li", { key: "ended", class: "divider" }, h("h3", {}, "Ended")),
      over.map((w) => item(w, current)),
    ),
    endedPage.more(ended.data?.total ?? 0),
  );
}
