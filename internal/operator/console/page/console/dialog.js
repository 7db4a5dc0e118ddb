// The page's one modal dialog. The browser keeps the focus inside it, and gives it back afterwards.

import { h, redraw } from "./dom.js";

/** @import { Child } from "./dom.js" */

/** @type {{heading: string, body: () => Child} | undefined} */
let open;

const element = () => /** @type {HTMLDialogElement} */ (document.getElementById("dialog"));

/** @param {string} heading @param {() => Child} body */
export function openDialog(heading, body) {
  open = { heading, body };
  redraw(() => element().showModal());
}

export const closeDialog = () => element().close();

function closed() {
  open = undefined;
}

addEventListener("hashchange", closeDialog);

export const dialog = () =>
  h(
    "dialog",
    { id: "dialog", "aria-labelledby": "dialog-heading", onclose: closed },
    open && [h("h2", { id: "dialog-heading" }, open.heading), open.body()],
  );
