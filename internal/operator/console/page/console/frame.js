// What is around every view: the bar at the top, what needs a hand, and the footer.

import { forgetToken, maySend } from "./access.js";
import { lagging, link } from "./data.js";
import { h } from "./dom.js";
import { capital, clock, dotted, number } from "./format.js";
import { icon } from "./icons.js";
import { button, paging } from "./parts.js";
import { href } from "./routes.js";
import { searchBox } from "./search.js";
import { badge } from "./states.js";

/** @import { Route } from "./routes.js" */

export function title() {
  const { status, fault } = link;
  if (fault || !status) return dotted(fault && "Unreachable", status?.name ?? "pwsrelay");
  const { "on-air": onAir, maybe } = status.warning_counts;
  return dotted(
    status.problems.length > 0 && "Needs a hand",
    onAir && `${number(onAir)} on air`,
    maybe && `${number(maybe)} maybe`,
    status.name,
  );
}

function linkState() {
  if (link.fault) return badge({ word: "Unreachable", icon: "cross", tone: "bad" });
  if (!link.status) return badge({ word: "Connecting", icon: "clock", tone: "off" });
  return badge(
    link.status.ready ? { word: "Connected", icon: "check", tone: "off" } : { word: "Shutting down", icon: "alert", tone: "maybe" },
  );
}

/** @param {Route} route */
export function header({ section }) {
  /** @param {string} words @param {string[]} sections */
  const tab = (words, ...sections) =>
    h("a", { href: href(sections[0] ?? ""), "aria-current": sections.includes(section) && "page" }, words);
  return h(
    "header",
    { class: "top" },
    button({ class: "skip" }, () => document.getElementById("view")?.focus(), "Skip to the view"),
    h(
      "div",
      { class: "brand" },
      h("img", { src: "icon.svg", alt: "", width: 26, height: 26 }),
      h("bdi", {}, link.status?.name ?? "pwsrelay"),
    ),
    h(
      "nav",
      { "aria-label": "Views" },
      tab("Warnings", "warnings"),
      tab("Network", "network", "nodes", "areas"),
      tab("Requests", "requests"),
    ),
    searchBox(),
    h("div", { id: "link", role: "status" }, linkState()),
    h(
      "a",
      { id: "new", class: "button primary", href: href("compose") },
      icon(link.status && maySend(link.status) ? "plus" : "lock"),
      h("span", {}, "New warning"),
    ),
  );
}

/** Links the ids of warnings in a sentence. @param {string} sentence */
const linked = (sentence) =>
  sentence.split(/\b(\d{1,5}-[0-9a-f]{4}-[0-9a-f]{6})\b/).map((part, i) => (i % 2 ? h("a", { href: href("warnings", part) }, part) : part));

export function notices() {
  const { status, fault, seen } = link;
  const lag = lagging();
  const problems = status?.problems ?? [];
  const { limit, more } = paging("list of problems", 4);
  return h(
    "div",
    { id: "notices", role: "alert" },
    (fault || lag) &&
      h(
        "div",
        { id: "unreachable", class: "notice" },
        icon("cross"),
        h(
          "div",
          {},
          h("b", {}, fault || `Part of this page is out of date. ${lag}`),
          h(
            "p",
            {},
            fault && seen && `This is how things stood at ${clock(seen)}. Nodes keep broadcasting without the relay. `,
            "Trying again each second.",
          ),
        ),
      ),
    problems.length > 0 &&
      h(
        "div",
        { id: "problems", class: "notice" },
        icon("alert"),
        h(
          "div",
          {},
          h("b", {}, "Needs a hand"),
          h(
            "ul",
            {},
            problems.slice(0, limit).map((p) => h("li", {}, linked(capital(p)))),
          ),
          more(problems.length),
        ),
      ),
  );
}

/** @param {Wire.Status} status */
export const footer = (status) =>
  h(
    "footer",
    {},
    h(
      "span",
      {},
      dotted(
        `pwsrelay ${status.version}`,
        `PLMN ${status.plmn}`,
        status.transport === "tcp" ? "lab link" : "SCTP",
        `up since ${clock(status.started_at)}`,
      ),
    ),
    maySend(status) ? button({ class: "link" }, forgetToken, "Forget the token") : h("span", {}, "Read-only"),
    h("a", { href: "openapi.yaml" }, "API"),
    h("a", { href: "metrics" }, "Metrics"),
  );
