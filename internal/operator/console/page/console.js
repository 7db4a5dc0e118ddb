// The console polls the relay's status, and fetches the rest only when its revision has moved.
// Peers' text enters the page as text nodes alone: the content policy refuses any other way.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
// What is drawn at once. Trouble is sorted first, and the filter reaches the rest.
const REQUESTS_STEP = 50;
const AREAS_STEP = 24;
const TILES = 1200;
const NAMED = 100;

// In the order in which they need attention.
const MARKS = {
  unconfirmed: ["!", "bad"], rejected: ["✕", "bad"], lost: ["↯", "bad"], "too-large": [">", "bad"],
  unanswered: ["?", "bad"], empty: ["∅", "warn"], pending: ["…", "warn"],
  completed: ["✓", "good"], cancelled: ["■", "good"], "not addressed": ["·", ""], connected: ["·", ""],
};
const RANK = Object.fromEntries(Object.keys(MARKS).map((outcome, i) => [outcome, i]));
const FLAGS = {
  clash: "another association has this id",
  "other-plmn": "broadcasts no PLMN that the relay advertises",
  "unread-setup": "its Setup could not be read",
};

const state = { status: null, nodes: [], list: { requests: [], total: 0 }, account: null, pointed: 0, requests: REQUESTS_STEP, areas: AREAS_STEP };
const $ = (id) => document.getElementById(id);
const present = (children) => children.flat().filter((child) => child || child === 0);
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const hex = (n) => "0x" + n.toString(16).padStart(4, "0");
const short = (id) => "#" + id.replace(state.status.run + "-", "");
const chosen = () => location.hash.slice(1);

function el(tag, attributes, ...children) {
  const e = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) e.setAttribute(name, value);
  e.append(...present(children));
  return e;
}
const quiet = (text, tag = "span") => el(tag, { class: "quiet" }, text);
const mark = ([symbol, tone] = ["·", ""]) => el("span", { class: `mark ${tone}`, "aria-hidden": true }, symbol);

// fill replaces an element's children if they differ, and keeps the keyboard's place among them.
function fill(id, ...children) {
  const parent = $(id), next = parent.cloneNode();
  next.append(...present(children));
  if (next.isEqualNode(parent)) return;
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...next.childNodes);
  if (key) parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

function clock(time) {
  const t = new Date(time), today = t.toDateString() === new Date().toDateString();
  return (today ? "" : t.toLocaleDateString() + " ") + t.toLocaleTimeString([], { hourCycle: "h23" });
}

// Date keeps only milliseconds, and answers often come sooner.
function after(from, to) {
  const fine = (t) => Number("0." + (/\.\d{3}(\d+)/.exec(t)?.[1] ?? 0));
  const ms = new Date(to) - new Date(from) + fine(to) - fine(from);
  return ms < 1000 ? `after ${ms.toFixed(1)} ms` : `after ${(ms / 1000).toFixed(1)} s`;
}

function drawStatus() {
  const s = state.status, kinds = Object.entries(s.node_counts).map(([kind, n]) => count(n, kind.replace("nb", "NB").replace("3gpp", "3GPP node")));
  document.title = `${s.name} console`;
  fill("name", s.name);
  fill("about", `PLMN ${s.plmn} · ${s.transport === "tcp" ? "lab link" : "SCTP"} · up since ${clock(s.started_at)} · ${s.version}`);
  fill("node-count", kinds.join(" · "));
  fill("cbc-count", s.cbcs.length);
  fill("cbcs", s.cbcs.map((c) => el("li", {}, el("b", {}, c.name),
    quiet(`${c.interface === "n50" ? "N50" : "SBc-AP"} · role ${c.role} · ${c.address} · since ${clock(c.since)}`))),
  !s.cbcs.length && quiet("None is connected.", "li"));
  drawLink(s.ready ? ["● Live", "good"] : ["◐ Shutting down", "warn"], s.problems);
}

function drawLink([text, tone], problems) {
  fill("link", text);
  $("link").className = `pill ${tone}`;
  document.body.classList.toggle("stale", tone === "bad");
  fill("problems", problems.map((p) => el("p", { class: "problem" }, p)));
}

function drawIndications({ indications }) {
  fill("indications", indications.map((i) => el("li", {}, el("b", {}, i.kind === "failure" ? "✕ Failure " : "↻ Restart "), i.node,
    quiet(`${clock(i.at)}${i.past ? " (past)" : ""} · ${count(i.cells.count, "cell")} · told ${count(i.cbcs, "CBC")}`))),
  !indications.length && quiet("No node has reported one.", "li"));
}

function verdict(r) {
  if (r.cause) return MARKS.rejected;
  if (r.test) return ["T", ""];
  const worst = Object.keys(MARKS).find((outcome) => r.outcomes[outcome]);
  return MARKS[worst];
}

const heading = (r) => (r.kind === "write" ? r.title : `Stop: ${r.title}`);
const tags = (r) => present([r.past && "past", r.cause > 0 && "refused", r.test && "test", r.catch_up_of && "catch-up", r.stopped_by && "stopped"]);

function drawList() {
  const { requests, total } = state.list;
  fill("request-count", total);
  fill("requests", requests.map((r) => el("li", {},
    el("button", { "data-key": r.id, "aria-current": r.id === state.account?.id }, mark(verdict(r)), el("span", {},
      el("b", {}, heading(r)),
      r.warning?.text && el("span", {}, r.warning.text.slice(0, 120)),
      quiet([short(r.id), clock(r.at), ...tags(r)].join(" · ")),
      quiet(r.summary))))),
  !total && quiet("None yet.", "p"));
  $("older").hidden = requests.length >= total;
}

function handset(r) {
  const w = r.warning;
  const hazard = w.etws && `Primary notification: ${w.etws.hazard}${w.etws.alert ? ", with a tone" : ""}`;
  let note = w.identifier.test && "A test identifier: ordinary handsets discard it.";
  if (r.cause || r.test) note = "This request was sent to no node.";
  return el("div", {}, el("h3", {}, "On a handset"),
    el("div", { class: "handset" }, el("div", { class: "alert", tabindex: 0, "data-key": "text" }, el("b", {}, "⚠ ", r.title),
      hazard && el("p", {}, hazard), el("p", { id: "text", dir: "auto", lang: w.coding?.language ?? "" }, w.text))),
    note && el("p", { class: "note quiet" }, note));
}

function facts(r) {
  const w = r.warning;
  const items = (name, l) => l && name + " " + l.items.slice(0, 6).join(", ") + (l.count > 6 ? ` and ${l.count - 6} more` : "");
  const scope = (s = {}) => present([items("node", s.nodes), items("TAI", s.tais), items("no node serves", s.unknown_tais),
    items("cells", s.area_cells), items("cells in", s.area_tais), items("emergency area", s.emergency_areas)]).join("; ");
  const rows = {
    Identifier: r.message_id, Serial: hex(r.serial_number), From: `${r.cbc} (${r.interface === "n50" ? "N50" : "SBc-AP"})`, "OMC ID": r.omc_id,
    "4G area": scope(r.eps), "5G area": scope(r["5gs"]), Area: !r.eps && !r["5gs"] && "not limited",
    Repeats: w && (w.period_seconds ? `every ${w.period_seconds} s, ${w.broadcasts ? count(w.broadcasts, "time") : "until stopped"}` : "no"),
    Others: w && (w.concurrent ? "stay on air" : "are replaced"),
    Coding: w?.coding && present([w.coding.alphabet, w.coding.language]).join(", "),
    Geofence: w?.geofence?.shapes && count(w.geofence.shapes.length, "shape"),
  };
  return el("div", {}, el("h3", {}, "Request"), el("dl", {},
    Object.entries(rows).filter(([, v]) => v || v === 0).flatMap(([name, v]) => [el("dt", {}, name), el("dd", {}, v)])));
}

function timeline(r) {
  const step = (what, when) => el("li", {}, el("span", {}, what), when && quiet(when));
  const link = (id) => el("a", { href: "#" + id, "data-key": id }, short(id));
  const stop = state.list.requests.find((other) => other.id === r.stopped_by);
  const waited = r.targets > 0 && r.settled_at && r.settled_at !== r.last_answer_at;
  const events = present([
    r.first_answer_at && { at: r.first_answer_at, what: "First answer" },
    r.last_answer_at !== r.first_answer_at && { at: r.last_answer_at, what: "Last answer" },
    waited && { at: r.settled_at, what: "Stopped waiting" },
    stop && { at: stop.at, what: ["Stopped by ", link(stop.id), `: ${stop.summary}`] },
  ]).sort((a, b) => new Date(a.at) - new Date(b.at));
  let first = r.cause ? "Refused" : `Accepted for ${count(r.targets, "node")}`;
  if (r.catch_up_of) first = [link(r.catch_up_of), " sent again to a late node"];
  return el("div", {}, el("h3", {}, "Timeline"), el("ol", { class: "timeline" },
    step(first, clock(r.at)), events.map((e) => step(e.what, after(r.at, e.at))),
    r.stopped_by && !stop && step(["Stopped by ", link(r.stopped_by)]),
    r.outcomes.pending && !r.past && step(`Waiting for ${count(r.outcomes.pending, "node")}`)));
}

function silent(r) {
  const total = r.targets - (r.outcomes.completed ?? 0) - (r.outcomes.cancelled ?? 0), named = r.not_confirmed;
  return named.length > 0 && el("div", { id: "silent" }, el("h3", {}, `${count(total, "node")} did not confirm`),
    el("div", { class: "scroll", tabindex: 0, "data-key": "silent" }, el("table", {}, named.map((t) => el("tr", {},
      el("td", {}, mark(MARKS[t.outcome])), el("td", {}, el("b", {}, t.name), " ", quiet(t.node)), el("td", {}, t.reason))))),
    total > named.length && el("p", { class: "note quiet" }, `These are the first ${named.length}. "pwsrelay status --request ${r.id}" names them all.`));
}

function drawRequest() {
  const r = state.account;
  if (!r) {
    fill("request", el("h2", {}, "No warning yet"), quiet('Send one with: pwsrelay send "Flood warning"', "p"));
    return;
  }
  fill("request",
    el("div", { class: "bar" }, el("h2", {}, heading(r), " ", quiet(short(r.id))), el("div", { class: "tags" },
      tags(r).map((tag) => el("span", { class: "pill" }, tag)),
      chosen() && el("a", { href: "#", "data-key": "follow" }, "Follow the newest"))),
    el("p", { class: "summary" }, mark(verdict(r)), el("span", {}, r.summary)),
    el("div", { class: "parts" }, r.warning && handset(r), facts(r), timeline(r)),
    (r.warning?.problems ?? []).map((p) => el("p", { class: "problem" }, p)),
    silent(r));
}

const troubles = (node) => present((node.flags ?? []).map((flag) => FLAGS[flag]));
const describe = (n) => present([n.name, n.id, n.address, n.outcome, n.flags?.includes("inline") && "inline", ...troubles(n)]).join(" · ");

// Returns the nodes that match the filter, as [TAI, nodes], with trouble first in both orders.
function groupNodes() {
  const outcomes = new Map(), words = $("filter").value.toLowerCase().split(/\s+/), areas = new Map();
  for (const [outcome, refs] of Object.entries(state.account?.associations ?? {})) for (const ref of refs) outcomes.set(ref, outcome);
  for (const n of state.nodes) {
    n.outcome = outcomes.get(n.association) ?? (state.account && !state.account.past ? "not addressed" : "connected");
    n.rank = 2 * RANK[n.outcome] - (troubles(n).length ? 1 : 0);
    n.search ??= [n.name, n.id, n.address, n.flags].join(" ").toLowerCase();
    for (const tai of n.tais.length ? n.tais : ["unknown"]) {
      if (!words.every((word) => n.search.includes(word) || tai.includes(word) || n.outcome.includes(word))) continue;
      if (!areas.has(tai)) areas.set(tai, []);
      areas.get(tai).push(n);
    }
  }
  for (const nodes of areas.values()) nodes.sort((a, b) => a.rank - b.rank);
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  return [...areas].sort(([a, as], [b, bs]) => as[0].rank - bs[0].rank || byName(a, b));
}

function area([tai, nodes], room) {
  const addressed = nodes.filter((n) => RANK[n.outcome] < RANK["not addressed"]);
  const confirmed = addressed.filter((n) => MARKS[n.outcome][1] === "good");
  const tile = (n, i) => el("button", {
    class: `mark ${MARKS[n.outcome]?.[1]}${troubles(n).length ? " flagged" : ""}`, tabindex: i ? -1 : 0,
    title: describe(n), "aria-label": describe(n), "data-key": `${tai} ${n.association}`,
  }, MARKS[n.outcome]?.[0]);
  return el("div", { class: "area", role: "group", "aria-label": `Tracking area ${tai}` },
    el("div", { class: "bar" }, el("b", {}, tai), quiet(addressed.length ? `${confirmed.length} of ${addressed.length} confirmed` : count(nodes.length, "node"))),
    el("div", { class: "tiles" }, nodes.slice(0, room).map(tile), nodes.length > room && quiet(`+${nodes.length - room} more`)));
}

function drawNodes() {
  const areas = groupNodes(), shown = areas.slice(0, state.areas), totals = {};
  for (const n of state.nodes) totals[n.outcome] = (totals[n.outcome] ?? 0) + 1;
  const flagged = state.nodes.filter((n) => troubles(n).length).length;
  fill("legend", Object.keys(MARKS).filter((o) => totals[o]).map((o) => el("li", {}, mark(MARKS[o]), `${totals[o].toLocaleString("en")} ${o}`)),
    flagged > 0 && el("li", {}, `${count(flagged, "node")} flagged (dashed edge)`));
  const room = Math.max(12, Math.min(200, Math.floor(TILES / shown.length) - 21));
  fill("areas", shown.map((a) => area(a, room)),
    areas.length > shown.length && el("button", { class: "plain", "data-key": "more" }, `Show more of ${count(areas.length, "area")}`),
    !areas.length && quiet(state.nodes.length ? "No node matches." : "No node is connected, so no warning can go out.", "p"));
  drawNode();
}

function drawNode() {
  const node = state.nodes.find((n) => n.association === state.pointed);
  fill("node", node ? describe(node) : state.nodes.length > 0 && quiet("Point at a node, or move to it with Tab and the arrow keys."));
}

const etags = new Map();

// get returns the document at a path, or nothing if it is the one that the slot last held.
async function get(slot, path = slot) {
  const headers = etags.has(slot) ? { "If-None-Match": etags.get(slot) } : {};
  const response = await fetch("api/v1/" + path, { headers, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.status === 304) return undefined;
  if (response.status === 404 && slot === "account") return null;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const body = await response.json();
  etags.set(slot, response.headers.get("ETag"));
  return body;
}

let drawn = "", lastSeen = null;

async function refresh() {
  state.status = (await get("status")) ?? state.status;
  lastSeen = new Date();
  drawStatus();
  const wanted = [state.status.run, state.status.revision, chosen(), state.requests].join();
  if (wanted === drawn) return;
  const nodes = await get("nodes"), indications = await get("indications");
  if (nodes) state.nodes = nodes.nodes;
  if (indications) drawIndications(indications);
  state.list = (await get("list", `requests?limit=${state.requests}`)) ?? state.list;
  const account = (id) => (id ? get("account", `requests/${encodeURIComponent(id)}?limit=${NAMED}`) : null);
  let next = await account(chosen());
  if (next === null) next = await account(state.list.requests[0]?.id);
  if (next === null) etags.delete("account");
  if (next !== undefined) state.account = next;
  drawList();
  drawRequest();
  drawNodes();
  drawn = wanted;
}

let wake = () => {};

async function poll() {
  for (;;) {
    const woken = new Promise((resolve) => { wake = resolve; });
    try {
      if (!document.hidden || !lastSeen) await refresh();
    } catch (error) {
      etags.clear();
      drawn = "";
      const since = lastSeen ? ` This is how things stood at ${clock(lastSeen)}.` : "";
      drawLink(["✕ Unreachable", "bad"], [`The relay does not answer (${error.message}).${since} Trying again…`]);
    }
    setTimeout(wake, POLL_MS);
    await woken;
  }
}

// Tab moves between areas, and the arrow keys within one.
function moveAmongTiles(event) {
  const step = { ArrowLeft: "previous", ArrowUp: "previous", ArrowRight: "next", ArrowDown: "next" }[event.key];
  if (!step || !event.target.matches(".mark")) return;
  event.preventDefault();
  event.target[step + "ElementSibling"]?.focus();
}

for (const type of ["focusin", "mouseover", "click"]) {
  $("areas").addEventListener(type, ({ target }) => {
    if (!target.matches(".mark")) return;
    state.pointed = Number(target.dataset.key.split(" ")[1]);
    drawNode();
  });
}
$("areas").addEventListener("keydown", moveAmongTiles);
$("areas").addEventListener("click", ({ target }) => {
  if (target.dataset.key !== "more") return;
  state.areas += 4 * AREAS_STEP;
  drawNodes();
});
$("requests").addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button) location.hash = button.dataset.key;
});
$("older").addEventListener("click", () => {
  state.requests += REQUESTS_STEP;
  wake();
});
$("filter").addEventListener("input", drawNodes);
addEventListener("hashchange", () => wake());
document.addEventListener("visibilitychange", () => wake());
poll();
