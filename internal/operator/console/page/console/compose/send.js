// The composer's last part: a dry run of the draft as it stands, and sending it.

import { callWithToken } from "../access.js";
import { api, explain, link, pollNow, Refusal } from "../data.js";
import { closeDialog, openDialog } from "../dialog.js";
import { h, redraw } from "../dom.js";
import { capital, count, dotted, some } from "../format.js";
import { icon } from "../icons.js";
import { button, callout, note, typed } from "../parts.js";
import { href } from "../routes.js";
import { excerpt } from "../views/handset.js";
import { discard } from "./draft.js";

/** @import { Draft, Submission } from "./draft.js" */

/** A dry run waits for a pause in typing. */
const PAUSE_MS = 200;

/** @param {Submission} s @param {Record<string, string | boolean>} query @param {Record<string, string>} headers @returns {Promise<Wire.Sent>} */
async function post(s, query, headers = {}) {
  const response = await callWithToken(api("warnings", { ...s.query, ...query }), {
    method: "POST",
    body: s.body,
    headers: { "Content-Type": s.type, ...headers },
  });
  return response.json();
}

/**
 * A dry run that has ended, and the stamp of its submission.
 * @typedef {{stamp: string, sent?: Wire.Sent, complaint?: string}} Rehearsal
 */

/** @type {Rehearsal} */
let rehearsal = { stamp: "" };
let asked = "";
let running = false;
let timer = 0;

/** @param {Submission} s @param {string} question */
async function dryRun(s, question) {
  running = true;
  const outcome = await post(s, { dry_run: true }).then(
    (sent) => ({ sent }),
    (error) => ({ complaint: explain(error) }),
  );
  running = false;
  if (question === asked) rehearsal = { stamp: s.stamp, ...outcome };
  redraw();
}

/**
 * Returns the newest dry run, and starts another if the draft or the network has changed. One runs at
 * a time, so that nodes which keep coming and going cannot outrun them.
 * @param {Submission | undefined} s @param {Wire.Status} status @param {Wire.Warning} [old] the warning that it updates
 */
export function rehearse(s, { run, revisions, sending }, old) {
  const question = s ? [s.stamp, old?.state, old?.stopping, run, revisions.nodes, revisions.cells, sending.live, link.fault].join(" ") : "";
  if (question === asked || (s && running)) return rehearsal;
  asked = question;
  clearTimeout(timer);
  if (s) timer = setTimeout(dryRun, PAUSE_MS, s, question);
  else rehearsal = { stamp: "" };
  return rehearsal;
}

/** One submission has one key, so that sending it again after a lost answer sends nothing more. */
let attempt = { stamp: "", key: "", busy: false, complaint: "" };

/** @param {Draft} draft @param {Submission} s */
async function send(draft, s) {
  if (attempt.busy) return;
  const key = attempt.stamp === s.stamp ? attempt.key : crypto.getRandomValues(new Uint32Array(4)).join("-");
  attempt = { stamp: s.stamp, key, busy: true, complaint: "" };
  try {
    const sent = await post(s, {}, { "Idempotency-Key": key });
    if (sent.repeated && draft.cap) throw new Refusal(200, "this CAP alert was sent before, so nothing more went out");
    attempt.stamp = "";
    discard(draft);
    location.hash = href("warnings", (sent.warnings[0] ?? sent.stopped?.[0])?.id);
  } catch (error) {
    attempt.complaint =
      explain(error) +
      (error instanceof Refusal ? "" : " It is not known whether the warning went out. If it did, sending it again sends nothing more.");
  }
  attempt.busy = false;
  pollNow();
  redraw();
}

/** @param {Wire.Warning} w */
const reachOf = (w) => (w.cells ? `${count(w.cells, "cell")} of ${count(w.reach ?? 0, "node")}` : count(w.reach ?? 0, "node"));

/** A real identifier must be typed out. @param {Wire.Warning} w @param {() => void} proceed */
function confirmReal(w, proceed) {
  let answer = "";
  const agreed = () => answer.trim() === String(w.message_id);
  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    if (!agreed()) return;
    closeDialog();
    proceed();
  }
  openDialog("Send a real alert?", () =>
    h(
      "form",
      { class: "stack", onsubmit: submit },
      callout("bad", `This is no test. It goes to ${reachOf(w)}, and any handset in range may sound it.`),
      h("blockquote", {}, h("b", {}, w.title), excerpt(w.text)),
      h(
        "label",
        { class: "field" },
        h("span", {}, `Type its identifier, ${w.message_id}, to confirm`),
        h("input", {
          id: "agree",
          inputmode: "numeric",
          autocomplete: "off",
          oninput: typed((value) => {
            answer = value;
          }),
        }),
      ),
      h(
        "div",
        { class: "actions" },
        button({}, closeDialog, "Cancel"),
        h("button", { id: "confirm", class: "danger", "aria-disabled": !agreed() && "true" }, "Send the real alert"),
      ),
    ),
  );
}

/** @param {Wire.Sent} sent */
function forecast({ warnings, stopped = [], notes = [], nodes_without_cells: unplanned = [] }) {
  return [
    warnings.map((w) =>
      h(
        "p",
        { class: "forecast" },
        h("b", {}, `Goes to ${reachOf(w)}`),
        h("small", {}, dotted(`${w.title} (${w.message_id})`, w.language, w.live_message_id && `in place of ${w.live_message_id}`)),
      ),
    ),
    warnings.some((w) => w.content?.concurrent === false) &&
      callout("maybe", "This kind is not concurrent, so it can take other warnings off the air."),
    stopped.map((w) => h("p", { class: "forecast" }, h("b", {}, "Stops"), h("small", {}, `${w.title}, ${w.id}`))),
    unplanned.length > 0 &&
      callout(
        "maybe",
        `It leaves out ${count(unplanned.length, "connected node")} with no cell in the plan: ${some({ count: unplanned.length, items: unplanned }, 3)}.`,
      ),
    notes.map((sentence) => note(capital(sentence))),
  ];
}

/** Only a draft whose dry run is on the page can be sent. @param {Draft} draft @param {Submission | undefined} s @param {string} lack @param {Rehearsal} r */
export function sendPanel(draft, s, lack, r) {
  const sent = r.stamp === s?.stamp ? r.sent : undefined;
  const real = r.sent?.warnings.find((w) => !w.test);
  const go = s && sent && !attempt.busy && !link.fault && (() => (real ? confirmReal(real, () => send(draft, s)) : send(draft, s)));
  let words = real ? "Send a real alert…" : draft.replaces ? "Send the update" : "Send the test";
  if (!real && draft.replaces && !r.sent?.stopped?.length) words = "Send as a new warning";
  if (r.sent && !r.sent.warnings.length) words = "Send the cancellation";
  else if (!r.sent) words = "Send";
  return h(
    "div",
    { class: "stack" },
    h(
      "div",
      { id: "forecast", class: ["stack", !sent && "outdated"], "aria-live": "polite" },
      lack && note(lack),
      r.complaint && callout("bad", r.complaint),
      r.sent && forecast(r.sent),
      s && !r.stamp && note("Working out where it would go…"),
    ),
    h("div", { role: "alert" }, attempt.stamp === s?.stamp && attempt.complaint && callout("bad", attempt.complaint)),
    button({ id: "send", class: ["large", real ? "danger" : "primary"] }, go || false, icon("send"), attempt.busy ? "Sending…" : words),
  );
}
