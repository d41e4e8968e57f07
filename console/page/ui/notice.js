// The strip under a card's heading that says what is amiss, and may offer a way out.

import { button, el, fill } from "./dom.js";

/** @typedef {{text: string, grave?: boolean, offer?: {label: string, action: () => unknown}}} News */

export class Notice {
  element = el("div", { class: "notice", role: "alert", hidden: true });
  /** @type {News | undefined} */
  #news;

  /** @param {News} [news] What is unchanged is left alone, so that it is not read out again. */
  show(news) {
    const same = news?.text === this.#news?.text && news?.offer?.label === this.#news?.offer?.label;
    this.#news = news;
    this.element.hidden = !news?.text;
    this.element.classList.toggle("grave", Boolean(news?.grave));
    if (same) return;
    fill(
      this.element,
      el("span", {}, news?.text),
      news?.offer &&
        button({ class: "button" }, () => this.#news?.offer?.action(), news.offer.label),
    );
  }
}
