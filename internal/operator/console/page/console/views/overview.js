// The first view: all live warnings at once, or how to begin.

import { maySend } from "../access.js";
import { api, read } from "../data.js";
import { h } from "../dom.js";
import { nodeTotal } from "../format.js";
import { card, command, note } from "../parts.js";
import { href } from "../routes.js";
import { readLive } from "./list.js";
import { indicationsCard, listeners } from "./network.js";
import { requestRows } from "./request.js";
import { whereCard } from "./where.js";

/** @import { Reading } from "../data.js" */

/** Returns a listener's address as a program on the relay's machine would dial it. @param {string} address */
const dialled = (address) => (address.split(/,\s*/)[0] ?? "").replace(/^(0\.0\.0\.0|\[::\])?:(\d+)$/, "127.0.0.1:$2");

/** Returns a command that needs no configuration file to find this relay. @param {string} name @param {Wire.Status} status @param {(string | undefined)[]} words */
const commandFor = (name, { transport, plmn }, ...words) =>
  command(
    ["pwsrelay", name, transport === "tcp" && "--transport tcp", plmn !== "001-01" && `--plmn ${plmn}`, ...words].filter(Boolean).join(" "),
  );

/** @param {Wire.Status} status */
function simCommand(status) {
  const { s1, n2 } = status.listeners;
  return commandFor("sim", status, s1 && `--enbs 2 --s1 ${dialled(s1)}`, n2 && `--gnbs 2 --n2 ${dialled(n2)}`);
}

/** @param {Wire.Status} status */
const noNodes = (status) =>
  card(
    "start",
    "Connect a node",
    "",
    h(
      "div",
      { class: "stack" },
      h("p", {}, "A warning needs a base station to broadcast it. Point yours at the relay, as you would at an MME or AMF:"),
      listeners(status),
      status.transport === "tcp" && note("This relay is on the lab link, which only simulated nodes speak. Real ones need SCTP."),
      h("p", {}, "Or start some simulated ones on the relay's machine:"),
      simCommand(status),
    ),
  );

/** @param {Wire.Status} status */
function noWarnings(status) {
  const { cbc, http } = status.listeners;
  return card(
    "start",
    "Ready for a warning",
    maySend(status) && h("a", { href: href("compose") }, "Write one here"),
    h(
      "div",
      { class: "stack" },
      h(
        "p",
        {},
        cbc
          ? "Nodes are connected. Send them a test warning from your CBC, or from the relay's machine:"
          : "Nodes are connected, and wait for a warning from your CBC.",
      ),
      cbc && commandFor("send", status, `--relay ${dialled(cbc)}`, http && `--http ${dialled(http)}`, '"This is a test"'),
    ),
  );
}

function latestRequests() {
  /** @type {Reading<Wire.Requests>} */
  const { data } = read("latest", api("requests", { limit: 3 }), "requests", "warnings");
  return (
    !!data?.total && card("requests", "Latest requests", h("a", { href: href("requests") }, "See all"), requestRows(data.requests, true))
  );
}

/** @param {Wire.Status} status */
export function overview(status) {
  const anyLive = Object.values(status.warning_counts).some((n) => n > 0);
  const connected = nodeTotal(status) > 0;
  const shapes = readLive().data?.warnings.flatMap((w) => w.shapes ?? []) ?? [];
  return [
    h("h1", { class: "unseen" }, "Overview"),
    connected ? !anyLive && noWarnings(status) : noNodes(status),
    (connected || anyLive || status.map.cells > 0) && whereCard(status, "", shapes),
    indicationsCard(2, true),
    latestRequests(),
  ];
}
