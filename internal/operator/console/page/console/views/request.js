// Requests: the messages of CBCs, which are the detail beneath warnings.

import { api, link, read } from "../data.js";
import { h } from "../dom.js";
import { between, capital, clock, count, dotted, hex, places, proper, repeats, some } from "../format.js";
import { absent, backLink, callout, card, facts, lines, nodeLabel, note, paging, pending, pile, viewHead } from "../parts.js";
import { href } from "../routes.js";
import { badge, disc, LOOKS } from "../states.js";
import { excerpt, handset } from "./handset.js";

/** @import { Reading } from "../data.js" */
/** @import { Look } from "../states.js" */

/** A request of this run goes by its number, as in the log. @param {string} id */
export const requestNumber = (id) => `#${id.replace(`${link.status?.run}-`, "")}`;

/** @param {string} id */
const requestLink = (id) => h("a", { href: href("requests", id) }, requestNumber(id));

/** @param {Wire.Request} r */
const verb = (r) => (r.kind === "write" ? "Write" : "Stop");

/** @param {Wire.Request} r */
const unconfirmed = (r) => r.targets - (r.outcomes.completed ?? 0) - (r.outcomes.cancelled ?? 0);

/** How a request went, which says nothing of what is on air now. @param {Wire.Request} r @returns {Look} */
function resultOf(r) {
  if (r.cause) return { word: "Refused", icon: "cross", tone: "bad" };
  if (r.test || !r.targets) return { word: "Sent to no node", icon: "minus", tone: "off" };
  if (r.outcomes.pending && !r.past) return { word: "Waiting for answers", icon: "clock", tone: "wait" };
  if (unconfirmed(r)) return { word: "Not confirmed by all", icon: "maybe", tone: "maybe" };
  return { word: "Confirmed", icon: "check", tone: "air" };
}

/** @param {Wire.Request} r */
const warningLink = (r) => r.warning_id && r.warning_state && h("a", { href: href("warnings", r.warning_id) }, `Warning ${r.warning_id}`);

/** @param {Wire.Request[]} requests @param {boolean} named whether each row names its warning */
export const requestRows = (requests, named) =>
  h(
    "ul",
    { class: "rows events" },
    requests.map((r) =>
      h(
        "li",
        { key: r.id },
        disc(resultOf(r)),
        h(
          "div",
          { class: "who" },
          h("a", { class: "strong", href: href("requests", r.id) }, `${verb(r)} ${requestNumber(r.id)}`, named && `: ${r.title}`),
          named && excerpt(r.warning?.text),
          h("small", {}, dotted(capital(r.summary), r.catch_up_of && "sent again for a late node", r.past && "earlier run")),
        ),
        h("div", { class: "end" }, h("time", {}, clock(r.at)), h("small", {}, named ? warningLink(r) : h("bdi", {}, r.cbc))),
      ),
    ),
  );

export function requestsView() {
  const { limit, more } = paging("requests", 25);
  /** @type {Reading<Wire.Requests>} */
  const reading = read("requests", api("requests", { limit }), "requests", "warnings");
  const list = reading.data;
  return [
    viewHead("", "Requests", "Each write and Stop that the relay was asked for, and how the nodes answered."),
    card(
      "requests",
      "Newest first",
      list && `${count(list.total, "request")} remembered`,
      list ? [requestRows(list.requests, true), more(list.total), !list.total && note("None has come yet.")] : pending(reading),
    ),
  ];
}

/** @param {Wire.Account} r */
function requestFacts(r) {
  const after = (/** @type {string | undefined} */ at) => at && `After ${between(r.at, at)}`;
  const unknown = [r.eps?.unknown_tais, r["5gs"]?.unknown_tais].flatMap((list) => (list ? [some(list)] : []));
  return facts({
    Identifier: r.kind !== "stop-all" && String(r.message_id),
    "Serial number": r.kind !== "stop-all" && hex(r.serial_number),
    From: h("bdi", {}, `${r.cbc} (${proper(r.interface)})`),
    "OMC ID": r.omc_id && h("bdi", {}, r.omc_id),
    "Asked for": lines(places(r)),
    "No node serves": unknown.length > 0 && lines(unknown),
    Repeats: r.warning && repeats(r.warning),
    Came: clock(r.at),
    "First answer": after(r.first_answer_at),
    "Last answer": after(r.last_answer_at),
    "Stopped waiting": r.targets > 0 && r.settled_at !== r.last_answer_at && after(r.settled_at),
    "Catch-up of": r.catch_up_of && requestLink(r.catch_up_of),
    "Stop asked for by": r.stopped_by && requestLink(r.stopped_by),
  });
}

/** @param {string} id */
export function requestView(id) {
  const { limit, more } = paging("silent", 25);
  /** @type {Reading<Wire.Account>} */
  const reading = read(`request ${id}`, api(`requests/${encodeURIComponent(id)}`, { limit }), "requests", "warnings");
  const r = reading.data;
  if (!r)
    return absent(
      reading,
      "This request is not remembered",
      `The relay has no request ${id}. It keeps only the newest, and those of an earlier run only with a journal.`,
    );
  const c = r.warning;
  const silent =
    r.not_confirmed.length > 0 &&
    card(
      "silent",
      `${count(unconfirmed(r), "node")} did not confirm`,
      "",
      h(
        "ul",
        { class: "rows" },
        r.not_confirmed.map((t) => h("li", { key: t.node }, nodeLabel(t.node, t.name), h("small", { class: "end" }, capital(t.reason)))),
      ),
      more(unconfirmed(r)),
    );
  return [
    viewHead(
      [backLink(href("requests"), "Requests"), badge(resultOf(r))],
      `${verb(r)} ${requestNumber(r.id)}: ${r.title}`,
      capital(r.summary),
      r.warning_state && h("span", { id: "subject", class: "links" }, warningLink(r), badge(LOOKS[r.warning_state])),
    ),
    c?.problems?.map((p) => callout("maybe", capital(p))),
    h(
      "div",
      { class: c && "columns picture" },
      c &&
        card(
          "text",
          "Its text",
          "",
          handset([{ title: r.title, text: c.text, language: c.coding?.language, etws: c.etws }], r.warning_state !== "on-air"),
        ),
      pile(card("details", "Details", h("code", {}, r.id), requestFacts(r)), silent),
    ),
  ];
}
