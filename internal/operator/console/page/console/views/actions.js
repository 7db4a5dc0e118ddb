// Updating, stopping and dismissing a live warning.

import { accessPanel, callWithToken, maySend } from "../access.js";
import { api, explain, link, pollNow, Refusal } from "../data.js";
import { closeDialog, openDialog } from "../dialog.js";
import { h, redraw } from "../dom.js";
import { icon } from "../icons.js";
import { bothLanguages } from "../languages.js";
import { button, callout } from "../parts.js";
import { href } from "../routes.js";
import { excerpt } from "./handset.js";

const STOP = "The relay sends a Stop to every node that this warning went to. A node that is away gets it when it returns.";
const DISMISS =
  "The relay sends a Stop, and then forgets the warning even if some nodes have not confirmed. Those get no Stop when they return, and may keep broadcasting.";

/** @param {string} id @param {Record<string, string | boolean>} query @returns {Promise<Wire.Sent>} */
const remove = async (id, query) => (await callWithToken(api(`warnings/${encodeURIComponent(id)}`, query), { method: "DELETE" })).json();

/** The relay forgets no warning that is on air, so such a one is stopped first. @param {Wire.Warning} w */
async function stopAndForget({ id }) {
  const over = (/** @type {Wire.Sent} */ sent) => sent.dismissed || sent.warnings.every((w) => w.state === "ended");
  if (over(await remove(id, { dismiss: true, wait: "3s" })) || over(await remove(id, { dismiss: true }))) return;
  throw new Refusal(200, "the Stop has gone out, but the warning is still on air at some node, and was not dismissed");
}

/** @param {Wire.Warning} w @param {boolean} dismiss */
function confirmStop(w, dismiss) {
  let busy = false;
  let complaint = "";
  let both = true;

  /** @param {Wire.Warning[]} warnings */
  async function stop(warnings) {
    busy = true;
    try {
      await Promise.all(warnings.map((each) => (dismiss ? stopAndForget(each) : remove(each.id, {}))));
      if (dismiss) location.hash = "#/";
      closeDialog();
    } catch (error) {
      complaint =
        explain(error) + (error instanceof Refusal ? "" : " It is not known whether the Stop went out. Sending it again does no harm.");
    }
    busy = false;
    pollNow();
    redraw();
  }

  openDialog(dismiss ? "Dismiss this warning?" : "Stop this warning?", () => {
    const allowed = link.status && maySend(link.status);
    const other = bothLanguages(w)?.find((each) => each.id !== w.id);
    return h(
      "div",
      { class: "stack" },
      h("blockquote", {}, h("b", {}, w.title), excerpt(w.text)),
      other &&
        h(
          "label",
          { class: "check" },
          h("input", {
            id: "both",
            type: "checkbox",
            checked: both,
            onchange: () => {
              both = !both;
            },
          }),
          h("span", {}, "Its other language too", excerpt(other.text)),
        ),
      h("p", {}, dismiss ? DISMISS : STOP),
      link.status && !allowed && accessPanel(link.status),
      h("div", { role: "alert" }, complaint && callout("bad", complaint)),
      h(
        "div",
        { class: "actions" },
        button({}, closeDialog, "Cancel"),
        allowed &&
          button(
            { id: "confirm", class: "danger" },
            !busy && (() => stop(other && both ? [w, other] : [w])),
            busy ? "Stopping…" : dismiss ? "Stop and forget it" : "Stop it",
          ),
      ),
    );
  });
}

/** @param {Wire.Warning} w @param {Wire.Status} status */
export function actions(w, status) {
  if (w.state === "ended") return undefined;
  bothLanguages(w); // so that the dialog has the answer when it opens
  const locked = !maySend(status);
  return [
    h("a", { id: "update", class: "button", href: href("compose", w.id) }, icon(locked ? "lock" : "edit"), "Update"),
    button({ id: "dismiss" }, () => confirmStop(w, true), "Dismiss"),
    button(
      { id: "stop", class: "danger" },
      () => confirmStop(w, false),
      icon(locked ? "lock" : "stop"),
      w.stopping ? "Stop again" : "Stop",
    ),
  ];
}
