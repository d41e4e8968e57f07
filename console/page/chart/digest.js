// The few numbers beside a chart that has no keys, and so no legend.

import { el, setText } from "../ui/dom.js";

export class Digest {
  element = el("dl", { class: "digest" });

  /** @param {[name: string, text: string][]} entries The same names every time. */
  show(entries) {
    for (const [n, [name, text]] of entries.entries()) {
      const entry =
        this.element.children[n] ??
        this.element.appendChild(el("div", {}, el("dt", {}, name), el("dd")));
      setText(entry.children[1], text);
    }
  }
}
