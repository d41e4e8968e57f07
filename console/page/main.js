// Starts the console: learns who the user is and what the server offers, then shows the page that the URL names.

import { ApiError, Client, messageOf } from "./api/client.js";
import { listenForConsent } from "./api/consent.js";
import { poll, sleep } from "./api/poller.js";
import { readCatalogue } from "./model/catalogue.js";
import { Timeline } from "./model/timeline.js";
import { Board } from "./ui/board.js";
import { setText } from "./ui/dom.js";
import { Pages } from "./ui/pages.js";
import { QueryPage } from "./ui/query-page.js";
import { SeriesPage } from "./ui/series-page.js";
import { listenForShortcuts } from "./ui/shortcuts.js";
import { signInForm, storedToken } from "./ui/sign-in.js";
import { followTheme } from "./ui/theme.js";
import { toolbar } from "./ui/toolbar.js";

const RETRY_MS = 2000;

const app = /** @type {HTMLElement} */ (document.querySelector("#app"));
const banner = /** @type {HTMLElement} */ (document.querySelector("#banner"));
// The API is found relative to the page, so that a proxy may put both under a path.
const root = new URL("..", location.href).href.replace(/\/$/, "");
const client = new Client(root, storedToken());
const session = new AbortController();

function askForToken() {
  session.abort();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  setText(banner, "");
  app.replaceChildren(signInForm(root));
  app.querySelector("input")?.focus();
}

/** Keeps trying, until the server answers or wants a token. */
async function fetchCatalogue() {
  while (!session.signal.aborted) {
    try {
      await client.identify();
      return readCatalogue(await client.call("GET", ""));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 401) break;
      setText(banner, `${messageOf(error)} Trying again…`);
      await sleep(RETRY_MS);
    }
  }
  return undefined;
}

followTheme();
listenForConsent();
client.addEventListener("unauthorized", askForToken, { once: true });
const metrics = await fetchCatalogue();
if (metrics) {
  setText(banner, "");
  client.addEventListener("reachability", () => {
    setText(banner, client.reachable ? "" : "The server does not answer. Trying again…");
  });
  const timeline = new Timeline();
  timeline.advance(Math.floor(client.clock.now()));
  const pages = new Pages();
  const history = new SeriesPage(client, pages, session.signal);
  const board = new Board(client, metrics, timeline, pages, (it) => history.open(it));
  app.replaceChildren(toolbar(board, pages), pages.element);
  pages.start({ live: board, history, query: new QueryPage(client, pages) }, session.signal);
  listenForShortcuts(board, pages, session.signal);
  await poll(client, timeline, () => board.cards.map((it) => it.feed), session.signal);
}
