// A question on the page: its chart, fed by its instrumentation, and all that can be done to it.

import { Binding } from "../api/binding.js";
import { messageOf } from "../api/client.js";
import { Feed } from "../api/feed.js";
import { Chart } from "../chart/chart.js";
import { toPng } from "../chart/poster.js";
import { decompose } from "../model/catalogue.js";
import { toCsv } from "../model/csv.js";
import { curlCommands } from "../model/curl.js";
import { printPredicate } from "../model/predicate.js";
import { titleOf } from "../model/question.js";
import { format, SECONDS } from "../model/units.js";
import { editArchiving } from "./archive-dialog.js";
import { confirmDeletion, editRetention, showCommands } from "./card-dialogs.js";
import { caveatsOf } from "./caveats.js";
import { heatmapControls } from "./chart-controls.js";
import { withMenu } from "./dialog.js";
import { button, el, fill, setText } from "./dom.js";
import { download } from "./download.js";
import { icon, iconButton } from "./icons.js";
import { Notice } from "./notice.js";
import { selectionBar } from "./selection-bar.js";
import { toast } from "./toast.js";

/** @import { SavedChart } from "../model/address.js" */
/** @import { Metric } from "../model/catalogue.js" */
/** @import { Board } from "./board.js" */
/** @import { MenuItem } from "./dialog.js" */

export class Card {
  #life = new AbortController();
  #facts = el("span", { class: "facts" });
  #caveats = el("div", { class: "caveats" });
  #notice = new Notice();
  #history = button(
    { class: "button to-history" },
    () => this.#openHistory(),
    icon("history"),
    "History",
  );
  #closer = iconButton("close", "Close", () => this.#close());

  #board;
  #metric;

  /**
   * @param {Board} board
   * @param {Metric} metric
   * @param {SavedChart} saved
   */
  constructor(board, metric, { question, id, look }) {
    const { client, timeline } = board;
    this.#board = board;
    this.#metric = metric;
    this.binding = new Binding(client, sessionStorage, question, id);
    this.feed = new Feed(client, this.binding);
    this.title = titleOf(question, metric);
    this.where = printPredicate(question.predicate, metric.fields);
    const measure = { ...metric, ...decompose(metric, question.decomposition) };
    const parts = { source: this.feed, measure, look, timeline, name: this.title };
    this.chart = new Chart(parts, this.#life.signal);

    const heading = el(
      "div",
      { class: "heading" },
      el("h2", { title: metric.description.replaceAll("`", "") }, this.title),
      el("p", {}, this.where && el("code", { class: "where" }, this.where), this.#facts),
    );
    const menu = withMenu(
      iconButton("more", "Chart menu", () => {}),
      () => this.#menu(),
    );
    const drilling = {
      question,
      metric,
      ask: (/** @type {typeof question} */ it) => board.ask(it, { after: this }),
      edit: (/** @type {typeof question} */ it) => board.compose(it),
    };
    this.element = el(
      "section",
      { class: "card", "aria-label": this.title },
      el(
        "header",
        {},
        heading,
        this.#caveats,
        heatmapControls(this.chart),
        el("div", { class: "actions" }, this.#history, menu, this.#closer),
      ),
      this.#notice.element,
      this.chart.element,
      selectionBar(this.chart, client.mayWrite ? drilling : undefined),
    );

    this.feed.addEventListener("change", () => {
      this.#showState();
      this.chart.invalidate();
      board.remember();
    });
    this.chart.addEventListener("look", () => board.remember());
    this.chart.addEventListener("draw", () => this.#showCaveats());
    this.#showState();
  }

  /** @returns {SavedChart} */
  get saved() {
    return { question: this.binding.question, id: this.binding.id, look: this.chart.look };
  }

  dispose() {
    this.chart.point(undefined);
    this.#life.abort();
    this.element.remove();
  }

  #showState() {
    const { instrumentation, id, question, owned, archived } = this.binding;
    const known = id === undefined ? undefined : instrumentation;
    const facts = [
      question.metric,
      known ? (known.name ?? `#${id}`) : !this.feed.problem && "attaching…",
      question.granularity > 1 && `every ${format(question.granularity, SECONDS)}`,
      known &&
        `kept ${format(known["retention-time"], SECONDS)}${known["persist-data"] ? " on disk" : ""}`,
      archived && `archived as ${known?.["archive-policy"]}`,
      known && known.nsources !== 1 && `${known.nsources} hosts`,
    ];
    setText(this.#facts, facts.filter(Boolean).join(" · "));
    this.#history.hidden = !archived;
    this.#closer.title =
      owned && !archived ? "Close, and stop measuring" : "Close, and leave it measuring";

    const { problem } = this.feed;
    const crowding = this.feed.crowded
      ? ["There are too many values for all of this time. Zoom in."]
      : [];
    const text = problem || [...(known?.warnings ?? []), ...crowding].join(" ");
    const retry = problem !== "" && id === undefined && this.#board.client.mayWrite;
    const offer = retry ? { label: "Ask again", action: () => this.feed.retry() } : undefined;
    this.#notice.show({ text, grave: problem !== "", offer });
  }

  #showCaveats() {
    const caveats = caveatsOf(this.chart.scene?.columns ?? []);
    if (caveats.map((it) => it.text).join("") === this.#caveats.textContent) return;
    fill(
      this.#caveats,
      ...caveats.map((it) => el("span", { class: `caveat ${it.kind}`, title: it.why }, it.text)),
    );
  }

  /** @returns {MenuItem[]} */
  #menu() {
    const { binding } = this;
    const board = this.#board;
    const changeable = binding.changeable && binding.id !== undefined;
    const items = [
      { label: "Save as PNG", action: () => this.#savePng() },
      { label: "Save as CSV", action: () => this.#saveCsv() },
      { label: "Show curl commands", action: () => this.#showCurl() },
      board.client.mayWrite && {
        label: "Ask a similar question…",
        action: () => board.compose(binding.question),
      },
      changeable && {
        label: "Change retention…",
        action: () => editRetention(binding, () => this.#showState()),
      },
      changeable && {
        label: binding.archived ? "Change or stop archiving…" : "Archive…",
        action: () => editArchiving(board.client, binding, () => this.#showState()),
      },
      changeable &&
        !binding.archived &&
        binding.owned && {
          label: "Close, and leave it measuring",
          action: () => board.remove(this),
        },
      changeable && {
        label: "Delete instrumentation…",
        action: () => confirmDeletion(binding, () => this.#end(() => binding.delete())),
        danger: true,
      },
    ];
    return items.filter((it) => it !== false);
  }

  /** What this tab started, it stops. What it only opened, or what is archived, it leaves. */
  async #close() {
    await this.feed.suspend();
    try {
      const { binding } = this;
      if (binding.owned && this.#board.client.reachable) await this.#end(() => binding.release());
      else this.#board.remove(this);
      if (binding.owned && binding.archived) {
        toast(`Instrumentation ${binding.id} is archived, so it goes on measuring.`);
      }
    } catch (error) {
      toast(`Could not stop measuring: ${messageOf(error)}`);
    }
  }

  /** @param {() => Promise<void>} request What becomes of the instrumentation. */
  async #end(request) {
    await this.feed.suspend();
    try {
      await request();
    } catch (error) {
      this.feed.retry();
      throw error;
    }
    this.#board.remove(this);
  }

  async #savePng() {
    const subtitle = this.#metric.name + (this.where && ` where ${this.where}`);
    const png = await toPng(this.chart, this.title, subtitle);
    if (png) download(png, this.#metric.name, this.#board.timeline.window.end);
  }

  #saveCsv() {
    const { window } = this.#board.timeline;
    download(toCsv(this.feed, window, this.chart.measure), this.#metric.name, window.end);
  }

  #openHistory() {
    const { "archive-name": name, "archive-policy": policy } = this.binding.instrumentation ?? {};
    if (!name || !policy) return;
    const { measure, look, present } = this.chart;
    const { discrete, numeric } = measure;
    const selected = look.mode === "exclude" ? [] : look.keys;
    this.#board.openHistory({
      name,
      policy,
      parts: !numeric ? [""] : discrete ? [".p99"] : [".p50", ".p99", ".count"],
      keys: discrete && { tag: discrete.name, leading: [...selected, ...present.keys()] },
    });
  }

  #showCurl() {
    const { client, timeline } = this.#board;
    showCommands(
      curlCommands({
        ...this.saved,
        url: client.instrumentationsUrl,
        needsToken: !client.identity.open,
        window: timeline.window,
        live: timeline.pausedAt === undefined,
        heatmap: this.chart.measure.numeric && this.chart.look,
      }),
    );
  }
}
