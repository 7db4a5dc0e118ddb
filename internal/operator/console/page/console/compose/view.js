// The composer: a new warning, or the update of a live one.

import { accessPanel, maySend } from "../access.js";
import { api, read, settings } from "../data.js";
import { h } from "../dom.js";
import { bothLanguages } from "../languages.js";
import { absent, backLink, callout, card, viewHead } from "../parts.js";
import { href } from "../routes.js";
import { handset } from "../views/handset.js";
import { areaCard } from "./area.js";
import { draftFor, lacks, submissionOf } from "./draft.js";
import { messageCard, takeFile } from "./message.js";
import { rehearse, sendPanel } from "./send.js";

/** @import { Reading } from "../data.js" */
/** @import { Draft } from "./draft.js" */

/** @param {Draft} draft */
function dropTarget(draft) {
  /** @param {DragEvent} event */
  function dragged(event) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    if (event.type === "drop" && !draft.replaces) takeFile(draft, event.dataTransfer.files[0]);
  }
  return { ondragover: dragged, ondrop: dragged };
}

/** @param {Draft} draft @param {Wire.Status} status @param {Wire.Warning} [old] */
function composer(draft, status, old) {
  const kind = settings()?.identifiers.find((i) => i.id === draft.messageId);
  const lack = lacks(draft, kind?.family === "etws");
  const submission = lack ? undefined : submissionOf(draft);
  const rehearsal = rehearse(submission, status, old);
  const planned = rehearsal.sent?.warnings ?? [];
  // The preview follows the keys at once, and then shows what the relay made of them.
  const messages =
    draft.cap || (planned.length && rehearsal.stamp === submission?.stamp)
      ? planned.map((w) => ({ ...w, etws: w.content?.etws }))
      : draft.texts.map((text, i) => ({ ...text, title: planned[i]?.title ?? kind?.title ?? `Identifier ${draft.messageId}` }));
  return h(
    "div",
    { class: "composer", ...dropTarget(draft) },
    messageCard(draft, status),
    areaCard(draft, status, planned),
    card("preview", "On a handset", "", h("div", { class: "stack" }, handset(messages), sendPanel(draft, submission, lack, rehearsal))),
  );
}

/** @param {string} id @param {Wire.Status} status */
function updater(id, status) {
  /** @type {Reading<Wire.Warning>} */
  const reading = read(`old ${id}`, api(`warnings/${encodeURIComponent(id)}`, { limit: 1 }), "warnings");
  const olds = reading.data && bothLanguages(reading.data);
  if (!olds) return absent(reading, "This warning is not known", `The relay has no warning ${id} to update.`);
  return [
    reading.data?.state === "ended" && callout("maybe", "That warning has ended, or has been updated. This would go out as a new one."),
    composer(draftFor(status, ...olds), status, reading.data),
  ];
}

/** @param {string} id of the warning to update, or "" @param {Wire.Status} status */
export function composeView(id, status) {
  const back = id ? backLink(href("warnings", id), "The warning") : backLink("#/", "All warnings");
  const heading = id ? "Update a warning" : "New warning";
  if (!maySend(status)) {
    rehearse(undefined, status);
    const why = status.sending.enabled ? "Sending needs the token" : "Sending is turned off";
    return [viewHead(back, heading, ""), h("div", { class: "narrow" }, card("locked", why, "", accessPanel(status)))];
  }
  if (id)
    return [viewHead(back, heading, `The new text goes out under a new serial number, and then ${id} is stopped.`), updater(id, status)];
  const lead = status.sending.live
    ? "You see where it would go before anything is sent."
    : "This relay lets only tests through, as alerts.live is false.";
  return [viewHead(back, heading, lead), composer(draftFor(status), status)];
}
