// Shows the page that the URL names, and keeps the URL in step with it. The others keep their state.

import { viewNamed } from "../model/history-address.js";
import { el } from "./dom.js";

/** @import { Timeline } from "../model/timeline.js" */

/**
 * @typedef {ReturnType<typeof viewNamed>} PageName
 * @typedef {object} Page
 * @property {HTMLElement} element
 * @property {HTMLElement} controls For the toolbar.
 * @property {Timeline} timeline
 * @property {Record<string, () => unknown>} keys Its own shortcuts.
 * @property {string} address The fragment that shows it as it is, with no `#`.
 * @property {(fragment: string) => void} restore
 * @property {() => void} [enter] Called each time that it comes into view.
 */

/** Browsers refuse a page that rewrites its URL at every step of a drag. */
const REMEMBER_MS = 350;

export class Pages {
  /** Holds the current page. */
  element = el("div");
  /** Holds its controls. */
  controls = el("div", { class: "page-controls" });
  /** @type {Page | undefined} */
  current;
  /** @type {PageName} */
  #name = "live";
  /** @type {Record<PageName, Page> | undefined} */
  #pages;
  /** @type {Set<PageName>} Those that have been shown. */
  #opened = new Set();
  /** @type {Map<HTMLAnchorElement, PageName[]>} */
  #links = new Map();
  /** @type {number | undefined} */
  #timer;

  /**
   * @param {Record<PageName, Page>} pages
   * @param {AbortSignal} signal
   */
  start(pages, signal) {
    this.#pages = pages;
    addEventListener("hashchange", () => this.#follow(), { signal });
    this.#follow();
  }

  /** Writes the current page's state into the URL, soon. */
  remember() {
    this.#timer ??= setTimeout(() => this.#write(), REMEMBER_MS);
  }

  /** @param {PageName} name */
  turnTo(name) {
    if (name === this.#name) return;
    this.#write();
    history.pushState(null, "", this.#urlOf(name));
    this.#follow();
    scrollTo({ top: 0, behavior: "instant" });
  }

  /**
   * Links to pages, of which the current one is marked.
   * @param {string} label
   * @param {Record<string, PageName[]>} tabs The pages under each. It leads to the last one shown.
   */
  tabs(label, tabs) {
    const links = Object.entries(tabs).map(([text, names]) => {
      const link = el("a", {}, text);
      link.addEventListener("click", (event) => {
        if (event.ctrlKey || event.metaKey || event.shiftKey) return;
        event.preventDefault();
        this.turnTo(names[0]);
      });
      this.#links.set(link, names);
      return link;
    });
    return el("nav", { class: "segmented tabs", "aria-label": label }, ...links);
  }

  /**
   * A page that has not been shown since a reload is as this tab last had it.
   * @param {PageName} name
   */
  #urlOf(name) {
    const address = this.#opened.has(name)
      ? this.#pages?.[name].address
      : (sessionStorage.getItem(`address ${name}`) ?? (name !== "live" && `view=${name}`));
    return address ? `#${address}` : location.pathname;
  }

  #follow() {
    const name = viewNamed(location.hash);
    const page = this.#pages?.[name];
    if (!page) return;
    const turned = page !== this.current;
    const unchanged = turned && this.#opened.has(name) && page.address === location.hash.slice(1);
    [this.#name, this.current] = [name, page];
    this.#opened.add(name);
    if (turned) this.element.replaceChildren(page.element);
    if (turned) this.controls.replaceChildren(page.controls);
    if (!unchanged) page.restore(location.hash);
    page.enter?.();
    this.#showLinks();
    // A link that was followed from the page before has gone with it.
    if (turned && this.#opened.size > 1 && document.activeElement === document.body) {
      page.element.focus({ preventScroll: true });
    }
  }

  #write() {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    // The user may have just changed the URL, of which the event is yet to come.
    if (!this.current || viewNamed(location.hash) !== this.#name) return;
    const url = this.#urlOf(this.#name);
    if (url !== (location.hash || location.pathname)) history.replaceState(null, "", url);
    sessionStorage.setItem(`address ${this.#name}`, this.current.address);
    this.#showLinks();
  }

  #showLinks() {
    for (const [link, names] of this.#links) {
      const here = names.includes(this.#name);
      if (here) names.unshift(...names.splice(names.indexOf(this.#name), 1));
      link.href = this.#urlOf(names[0]);
      link.ariaCurrent = here ? "page" : null;
    }
  }
}
