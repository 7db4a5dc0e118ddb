// The console's entry. The whole page is one function of the address and of the relay's answers:
// it runs again whenever either changes, and dom.js applies the difference.
//
//   console/          the page's frame, and what views share
//   console/views/    one module for each thing shown
//   console/compose/  writing and sending a warning
//   console/map/      the canvas

import { adoptToken } from "./console/access.js";
import { composeView } from "./console/compose/view.js";
import { link, poll, reading } from "./console/data.js";
import { dialog } from "./console/dialog.js";
import { h, mount, redraw } from "./console/dom.js";
import { footer, header, notices, title } from "./console/frame.js";
import { callout, forgetChoices, missing } from "./console/parts.js";
import { currentRoute } from "./console/routes.js";
import { warningList } from "./console/views/list.js";
import { areaView, networkView } from "./console/views/network.js";
import { nodeView } from "./console/views/node.js";
import { overview } from "./console/views/overview.js";
import { requestsView, requestView } from "./console/views/request.js";
import { warningView } from "./console/views/warning.js";

/** @import { Child } from "./console/dom.js" */
/** @import { Route } from "./console/routes.js" */

/** @param {Route} route @param {Wire.Status} status @returns {Child} */
function view({ section, id, cell }, status) {
  switch (section) {
    case "warnings":
      return id ? warningView(id, status) : overview(status);
    case "network":
      return networkView(status);
    case "nodes":
      return nodeView(id, cell, status);
    case "areas":
      return areaView(id);
    case "requests":
      return id ? requestView(id) : requestsView();
    case "compose":
      return composeView(id, status);
    default:
      return missing("No such page", "The address names nothing that the console shows.");
  }
}

/** A view that fails must say so: a page that stood still would look as if nothing had changed. @param {() => Child} part */
function guarded(part) {
  try {
    return part();
  } catch (error) {
    reportError(error);
    return callout("bad", 'This part of the page has failed. Load the page again, or ask "pwsrelay status".');
  }
}

function page() {
  const route = currentRoute();
  const { status } = link;
  const listed = route.section === "warnings";
  document.title = title();
  return [
    header(route),
    h(
      "main",
      { class: [listed && "with-list", listed && route.id && "chosen", link.fault && "stale"] },
      notices(),
      status && listed && guarded(() => warningList(route.id, status)),
      status &&
        h(
          "div",
          { id: "view", key: location.hash, tabindex: -1 },
          guarded(() => view(route, status)),
        ),
    ),
    status && footer(status),
    dialog(),
  ];
}

// Only the operator's own move to another view moves scroll and focus.
function navigated() {
  adoptToken();
  forgetChoices();
  redraw(() => {
    scrollTo(0, 0);
    document.getElementById("view")?.focus({ preventScroll: true });
  });
}

adoptToken();
addEventListener("hashchange", navigated);
mount(/** @type {HTMLElement} */ (document.getElementById("page")), () => reading(page));
poll();
