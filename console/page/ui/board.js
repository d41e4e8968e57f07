// The live page: its cards, and their part of the URL.

import { MAX_CHARTS, readAddress, writeAddress } from "../model/address.js";
import { decompose } from "../model/catalogue.js";
import { PLAIN } from "../model/look.js";
import { sameQuestion } from "../model/question.js";
import { scaleKind } from "../model/rows.js";
import { openBuilder } from "./builder.js";
import { Card } from "./card.js";
import { el } from "./dom.js";
import { timeActions, timeControls } from "./time-controls.js";
import { toast } from "./toast.js";
import { welcome } from "./welcome.js";

/** @import { Client } from "../api/client.js" */
/** @import { Archive } from "../api/history.js" */
/** @import { SavedChart } from "../model/address.js" */
/** @import { Metric } from "../model/catalogue.js" */
/** @import { Question } from "../model/question.js" */
/** @import { Timeline } from "../model/timeline.js" */
/** @import { Pages } from "./pages.js" */

export class Board {
  element = el("main", { class: "board", tabindex: "-1" });
  /** @type {Card[]} */
  cards = [];
  /** @type {HTMLElement | undefined} */
  #welcome;
  #pages;

  /**
   * @param {Client} client
   * @param {Map<string, Metric>} metrics
   * @param {Timeline} timeline
   * @param {Pages} pages
   * @param {(archive: Archive) => void} openHistory
   */
  constructor(client, metrics, timeline, pages, openHistory) {
    this.client = client;
    this.metrics = metrics;
    this.timeline = timeline;
    this.#pages = pages;
    this.openHistory = openHistory;
    this.controls = timeControls(timeline);
    this.keys = { p: timeActions(timeline).pause };
    timeline.addEventListener("move", () => this.remember());
  }

  get address() {
    const { span, pausedAt: end } = this.timeline;
    const charts = this.cards.map((it) => it.saved);
    return charts.length > 0 ? writeAddress({ span, end, charts }) : "";
  }

  /** @param {string} fragment */
  restore(fragment) {
    const { span, end, charts } = readAddress(fragment);
    for (const card of this.cards.splice(0)) card.dispose();
    for (const saved of charts) this.#add(saved, this.cards.length);
    this.#arrange();
    this.timeline.show(span, end);
  }

  remember() {
    this.#pages.remember();
  }

  /**
   * Brings up the chart of a question, a new one unless it is already on the page.
   * @param {Question} question
   * @param {{id?: string, after?: Card}} [where]
   */
  ask(question, { id, after } = {}) {
    this.#pages.turnTo("live");
    let card = this.cards.find(
      ({ binding }) => sameQuestion(binding.question, question) && (!id || id === binding.id),
    );
    if (!card && this.cards.length >= MAX_CHARTS) {
      return toast(`A page holds ${MAX_CHARTS} charts. Close one first.`);
    }
    // A new instrumentation has nothing to show in the past.
    if (!card && !id) this.timeline.show(this.timeline.span);
    card ??= this.#add(
      { question, id, look: this.#firstLook(question) },
      after ? this.cards.indexOf(after) + 1 : this.cards.length,
    );
    this.#arrange();
    if (question.granularity * 10 > this.timeline.span)
      this.timeline.show(question.granularity * 60);
    card?.chart.plot.focus({ preventScroll: true });
    card?.element.scrollIntoView({ block: "nearest" });
  }

  /** @param {Question} [draft] */
  compose(draft) {
    openBuilder(this.metrics, (question) => this.ask(question), draft);
  }

  /** @param {Card} card */
  remove(card) {
    const place = this.cards.indexOf(card);
    if (place < 0) return;
    this.cards.splice(place, 1);
    card.dispose();
    this.#arrange();
    const neighbour = this.cards[place] ?? this.cards.at(-1);
    (neighbour?.chart.plot ?? this.element).focus({ preventScroll: true });
  }

  /**
   * @param {SavedChart} saved
   * @param {number} place
   */
  #add(saved, place) {
    const { metric: name, decomposition } = saved.question;
    const metric = this.metrics.get(name);
    if (!metric) return void toast(`This server does not offer ${name}.`);
    const { discrete, numeric } = decompose(metric, decomposition);
    const { keys, range } = saved.look;
    const look = { ...saved.look, keys: discrete ? keys : [], range: numeric && range };
    const card = new Card(this, metric, { ...saved, look });
    this.element.insertBefore(card.element, this.cards[place]?.element ?? null);
    this.cards.splice(place, 0, card);
    return card;
  }

  /**
   * Percentiles tell about a long tail. On a percentage or an offset into the second they only
   * hide the cells.
   * @param {Question} question
   */
  #firstLook(question) {
    const metric = this.metrics.get(question.metric);
    const numeric = metric && decompose(metric, question.decomposition).numeric;
    return { ...PLAIN, percentiles: !numeric || scaleKind(numeric.unit, PLAIN) === "log" };
  }

  #arrange() {
    this.#welcome?.remove();
    this.#welcome = this.cards.length === 0 ? this.element.appendChild(welcome(this)) : undefined;
    this.timeline.fit(this.cards.map((it) => it.binding.question.granularity));
  }
}
