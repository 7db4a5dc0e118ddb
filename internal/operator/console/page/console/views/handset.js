// A warning's text, as a handset shows it and in a few words.

import { h } from "../dom.js";
import { capital } from "../format.js";
import { icon } from "../icons.js";

/** @typedef {{title: string, text?: string, language?: string, etws?: Wire.Content["etws"]}} Message */

/** Each line finds its own direction, as on a handset. @param {Message} message */
const alertBox = ({ title, text, language, etws }) =>
  h(
    "div",
    { class: "alert" },
    h("b", {}, icon("alert"), title),
    h(
      "div",
      { class: "text", tabindex: 0, role: "group", "aria-label": "The warning's text", lang: language ?? "" },
      etws &&
        h(
          "p",
          { class: "primary-notification", lang: "en" },
          `${capital(etws.hazard)}: primary notification${etws.alert ? ", with a tone" : ""}`,
        ),
      text?.split(/\r\n|[\r\n]/).map((line) => h("p", { dir: "auto" }, line)),
    ),
    h("span", { class: "ok", "aria-hidden": "true" }, "OK"),
  );

/** @param {Message[]} messages @param {boolean} [dark] nothing is on air, so the screen is drawn dark */
export const handset = (messages, dark) =>
  h("div", { class: ["handset", dark && "dark"] }, h("div", { class: "screen" }, messages.map(alertBox)));

const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;

/** The start of a text. Its lines are run together, unless they may differ in direction. @param {string | undefined} text */
export function excerpt(text) {
  const start = text?.trim().replace(/\s*[\r\n]\s*/g, RIGHT_TO_LEFT.test(text) ? "\n" : " ");
  return start && h("span", { class: "excerpt", dir: "auto" }, start);
}
