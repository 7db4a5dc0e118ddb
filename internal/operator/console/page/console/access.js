// The token that lets this tab send. It is kept for the tab's life, and sent only as a header.

import { api, call, explain, Refusal } from "./data.js";
import { h, redraw } from "./dom.js";
import { callout, command, note } from "./parts.js";

const KEY = "pwsrelay-token";

/** Made in this tab, so that what the operator copies is a secret. */
const suggestion = Array.from(crypto.getRandomValues(new Uint8Array(32)), (n) => String.fromCharCode(97 + (n % 26))).join("");

let token = "";
let complaint = "";

/** @param {string} value */
function keep(value) {
  token = value;
  try {
    sessionStorage.setItem(KEY, value);
  } catch {
    // Storage is turned off, so the token lasts until the page is loaded again.
  }
}

/** Takes the token out of a link that ends in #token=…, which no server sees, or else from this tab's storage. */
export function adoptToken() {
  const given = /^#token=(.*)/.exec(location.hash)?.[1];
  if (given !== undefined) history.replaceState(null, "", "#/");
  try {
    if (given) keep(decodeURIComponent(given));
    else token ||= sessionStorage.getItem(KEY) ?? "";
  } catch {
    // The page will ask for it.
  }
}

export const forgetToken = () => keep("");

/** @param {Wire.Status} status */
export const maySend = (status) => status.sending.enabled && token !== "";

/** Calls the relay with the token, and forgets one that it refuses. @param {string} path @param {RequestInit} init */
export async function callWithToken(path, init = {}) {
  try {
    return await call(path, { ...init, headers: { ...init.headers, Authorization: `Bearer ${token}` } });
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) {
      forgetToken();
      complaint = "The relay no longer takes this tab's token.";
    }
    throw error;
  }
}

/** @param {SubmitEvent} event */
async function unlock(event) {
  event.preventDefault();
  const given = String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("token")).trim();
  try {
    if (/[^ -~]/.test(given)) throw new Refusal(401, "no header can carry it");
    await call(api("token"), { headers: { Authorization: `Bearer ${given}` } });
    keep(given);
    complaint = "";
  } catch (error) {
    complaint = error instanceof Refusal && error.status === 401 ? "That is not the relay's token." : explain(error);
  }
  redraw();
}

/** What shows in place of anything that sends, until this tab may. @param {Wire.Status} status */
export function accessPanel(status) {
  if (!status.sending.enabled) {
    return h(
      "div",
      { id: "access", class: "stack" },
      h("p", {}, "This relay is read-only over HTTP. To send and stop warnings from here, give it a token in its configuration:"),
      command(`alerts:\n  token: ${suggestion}`),
      h("p", {}, "Then restart the relay, or send it SIGHUP, and enter the token here."),
      note(
        "Only test identifiers can be sent until ",
        h("code", {}, "alerts.live"),
        " is true. Off loopback a token also needs ",
        h("code", {}, "http.tls"),
        ".",
      ),
    );
  }
  return h(
    "form",
    { id: "access", class: "stack", onsubmit: unlock },
    h("p", {}, "Enter the relay's ", h("code", {}, "alerts.token"), ". It is kept until this tab closes."),
    h(
      "div",
      { class: "inline" },
      h("input", { id: "token", name: "token", type: "password", required: true, autocomplete: "off", "aria-label": "Token" }),
      h("button", { class: "primary" }, "Unlock"),
    ),
    h("div", { role: "alert" }, complaint && callout("bad", complaint)),
  );
}
