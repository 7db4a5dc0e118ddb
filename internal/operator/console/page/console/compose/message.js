// The composer's first part: what the warning says, typed or from a CAP file.

import { read, settings } from "../data.js";
import { h, redraw } from "../dom.js";
import { capital, count, dotted, proper } from "../format.js";
import { icon } from "../icons.js";
import { button, card, note, typed } from "../parts.js";

/** @import { Reading } from "../data.js" */
/** @import { Child } from "../dom.js" */
/** @import { Draft, Text } from "./draft.js" */

const MOST_PAGES = 15;
/** More than 15 pages can hold. It keeps the address that measures a text short. */
const MOST_MEASURED = 1400;
const LIFETIMES = { "5m": "5 minutes", "15m": "15 minutes", "1h": "1 hour", "6h": "6 hours", "24h": "24 hours" };

/** @param {string} label @param {Child} control */
const field = (label, control) => h("label", { class: "field" }, h("span", {}, label), control);

/** @template {object} T @param {T} owner @param {keyof T} name of a string */
const bound = (owner, name) => ({ value: String(owner[name]), oninput: typed((value) => Object.assign(owner, { [name]: value })) });

/** The relay counts the pages, with the code that will fill them. @param {Text} text @param {number} i */
function counter({ text, language }, i) {
  const characters = [...text];
  const query = new URLSearchParams({ text: characters.slice(0, MOST_MEASURED).join(""), language: language.length === 2 ? language : "" });
  /** @type {Reading<Wire.Measurement>} */
  const { data } = text ? read(`measure ${i}`, `console/measure?${query}`) : {};
  const problem = characters.length > MOST_MEASURED ? `No alphabet fits that in ${MOST_PAGES} pages: shorten it` : data?.problem;
  return h(
    "small",
    { id: `count-${i}`, class: ["count", problem && "trouble"] },
    dotted(
      count(characters.length, "character"),
      problem ? capital(problem) : data && dotted(`${data.pages} of ${MOST_PAGES} pages`, proper(data.alphabet ?? "")),
    ),
  );
}

/** @param {Text} text @param {number} i */
const textFields = (text, i) =>
  h(
    "div",
    { class: "text-fields" },
    h(
      "div",
      { class: "line" },
      h("label", { for: `text-${i}` }, i ? "Second text" : "Text"),
      h(
        "label",
        { class: "language" },
        "Language code",
        h("input", {
          id: `language-${i}`,
          maxlength: 2,
          title: "Two letters, such as en",
          autocomplete: "off",
          autocapitalize: "off",
          value: text.language,
          oninput: typed((value) => Object.assign(text, { language: value.toLowerCase() })),
        }),
      ),
    ),
    h("textarea", { id: `text-${i}`, rows: 4, dir: "auto", "aria-describedby": `count-${i}`, ...bound(text, "text") }),
    counter(text, i),
  );

/** @param {Draft} draft @param {Wire.Status} status */
function kindField(draft, { sending }) {
  const known = settings()?.identifiers ?? [];
  /** @param {Wire.Identifier} i */
  const option = (i) => h("option", { value: String(i.id) }, `${i.title} (${i.id})`);
  return field(
    "Kind of alert",
    h(
      "select",
      { id: "kind", value: String(draft.messageId), oninput: typed((value) => Object.assign(draft, { messageId: Number(value) })) },
      !known.some((i) => i.id === draft.messageId) && option({ id: draft.messageId, title: "Identifier", family: "" }),
      h("optgroup", { label: "Tests and exercises" }, known.filter((i) => i.test).map(option)),
      h(
        "optgroup",
        { label: sending.live ? "Real alerts" : "Real alerts, which need alerts.live", disabled: !sending.live },
        known.filter((i) => !i.test).map(option),
      ),
    ),
  );
}

let files = 0;

/** @param {Draft} draft @param {File | undefined} file */
export function takeFile(draft, file) {
  if (file) draft.cap = { file, serial: ++files, test: true, now: false, picks: false };
}

/** @param {Draft} draft */
const fileChooser = (draft) =>
  h(
    "label",
    { class: "drop" },
    icon("file"),
    h("span", {}, "Or drop a CAP file here, or ", h("u", {}, "choose one")),
    h("input", {
      id: "cap",
      class: "unseen",
      type: "file",
      onchange: (/** @type {Event} */ { target }) => takeFile(draft, /** @type {HTMLInputElement} */ (target).files?.[0]),
    }),
  );

/** @param {Draft} draft @param {NonNullable<Draft["cap"]>} cap @param {Wire.Status} status */
function capCard(draft, cap, { sending }) {
  /** @param {"test" | "now"} name @param {string} words @param {boolean} disabled */
  const option = (name, words, disabled) =>
    h(
      "label",
      { class: "check" },
      h("input", {
        id: `cap-${name}`,
        type: "checkbox",
        checked: cap[name],
        disabled,
        onchange: () => Object.assign(cap, { [name]: !cap[name] }),
      }),
      words,
    );
  return card(
    "message",
    "CAP file",
    button({ class: "link" }, () => Object.assign(draft, { cap: undefined }), "Remove"),
    h(
      "div",
      { class: "stack" },
      h("p", { class: "file" }, icon("file"), h("b", {}, h("bdi", {}, cap.file.name))),
      option("test", "Use a test identifier in place of the file's", !sending.live),
      option("now", "Take it as just issued, even if it has expired", false),
      note(`The text, the languages, the kind${cap.picks ? "" : ", the area"} and the expiry all come from the file.`),
    ),
  );
}

/** @param {Draft} draft */
function toggleSecondLanguage({ texts }) {
  if (texts.length > 1) texts.pop();
  else texts.push({ language: "", text: "" });
  redraw(() => document.getElementById("text-1")?.focus());
}

/** @param {Draft} draft @param {Wire.Status} status */
export function messageCard(draft, status) {
  if (draft.cap) return capCard(draft, draft.cap, status);
  const two = draft.texts.length > 1;
  return card(
    "message",
    "What it says",
    "",
    h(
      "div",
      { class: "stack" },
      kindField(draft, status),
      draft.texts.map(textFields),
      button(
        { id: "second", class: "link" },
        () => toggleSecondLanguage(draft),
        icon(two ? "minus" : "plus"),
        two ? "Remove the second language" : "Add a second language",
      ),
      h(
        "div",
        { class: "pair" },
        field("Repeat every (seconds)", h("input", { id: "period", inputmode: "numeric", ...bound(draft, "period") })),
        field(
          "Stop after",
          h(
            "select",
            { id: "expires", ...bound(draft, "expires") },
            draft.replaces && h("option", { value: "" }, "As before, at least 1 hour"),
            Object.entries(LIFETIMES).map(([value, words]) => h("option", { value }, words)),
          ),
        ),
      ),
      !draft.replaces && fileChooser(draft),
    ),
  );
}
