// The bar at the top of the page.

import { withMenu } from "./dialog.js";
import { button, el } from "./dom.js";
import { icon, iconButton } from "./icons.js";
import { openRunning } from "./running.js";
import { openHelp } from "./shortcuts.js";
import { signOut } from "./sign-in.js";
import { toggleTheme } from "./theme.js";

/** @import { Board } from "./board.js" */
/** @import { Pages } from "./pages.js" */

/**
 * @param {Board} board
 * @param {Pages} pages
 */
export function toolbar(board, pages) {
  const { client } = board;
  const { open, name, role } = client.identity;
  const account = () =>
    withMenu(
      el(
        "button",
        { type: "button", class: "button account", title: `Signed in as ${role}` },
        name ?? role,
      ),
      () => [{ label: "Sign out", action: signOut }],
    );
  const ask = () =>
    button(
      { class: "button primary", "aria-label": "New question" },
      () => board.compose(),
      icon("plus"),
      el("span", {}, "New question"),
    );
  return el(
    "header",
    { class: "toolbar" },
    el(
      "div",
      { class: "brand" },
      el("img", { src: "icon.svg", alt: "" }),
      el("strong", {}, "Calor"),
      pages.tabs("Views", { Board: ["live"], History: ["history", "query"] }),
      el("span", {}, location.host),
    ),
    pages.controls,
    el(
      "div",
      { class: "tools" },
      iconButton("keys", "Keys and gestures", openHelp),
      iconButton("theme", "Light or dark", toggleTheme),
      iconButton("list", "Being measured now", () => openRunning(board)),
      !open && account(),
      client.mayWrite && ask(),
    ),
  );
}
