// Takes the signs, words and quoted text off the front of a predicate. The parser says which it
// expects, since a comma ends a bare value in a list but is part of one elsewhere.

/** @typedef {{text: string, start: number, end: number}} Token Its text has no quotes. */

/** The quotes that can close what each one opens. Editors curl quotes, and not always both. */
const CLOSERS = new Map(
  Object.entries({ '"': '"', "'": "'", "`": "`", "“”„": '“”"', "‘’‚": "‘’'", "«": "»" }).flatMap(
    ([openers, closers]) => [...openers].map((it) => [it, closers]),
  ),
);

export const WORD = /[^\s"'`“”„‘’‚«=!<>≠≤≥()&|,]+/y;
/** What stands alone after an operator may have commas and typographer's signs in it. */
export const LONE_VALUE = /[^\s"'=!<>()&|]+/y;
const ANYTHING = RegExp(`${WORD.source}|[=!<>]+|\\S|$`, "y");
/** Such as 'C:\', whose last quote can only be its end. */
const ENDS_IN_BACKSLASH = /'[^']*\\'(?=\s*(?:$|[)&|]|(?:and|or)[\s(]))/iy;

/** Says what is wrong, and which characters are. */
export class Mistake extends Error {
  /**
   * @param {{start: number, end: number}} place
   * @param {string} message
   */
  constructor({ start, end }, message) {
    super(message);
    this.start = start;
    this.end = end;
  }
}

export class Scanner {
  /**
   * @param {string} text
   * @param {number} at Where to begin.
   */
  constructor(text, at) {
    this.text = text;
    this.at = at;
  }

  get ended() {
    return this.#start === this.text.length;
  }

  /** Whatever comes next, for a mistake to point at. It is empty at the end. */
  get next() {
    return /** @type {Token} */ (this.peek(ANYTHING));
  }

  get #start() {
    return this.text.length - this.text.slice(this.at).trimStart().length;
  }

  /**
   * @param {RegExp} pattern A sticky one.
   * @returns {Token | undefined}
   */
  peek(pattern) {
    const start = (pattern.lastIndex = this.#start);
    const text = pattern.exec(this.text)?.[0];
    return text === undefined ? undefined : { text, start, end: start + text.length };
  }

  /** @param {RegExp} pattern A sticky one. */
  take(pattern) {
    const token = this.peek(pattern);
    if (token) this.at = token.end;
    return token;
  }

  /**
   * Takes the first of these that comes next.
   * @param {string[]} spellings Signs, and words in lower case.
   */
  skip(...spellings) {
    const [start, word] = [this.#start, this.peek(WORD)?.text.toLowerCase()];
    const found = spellings.find((it) =>
      /^\w/.test(it) ? it === word : this.text.startsWith(it, start),
    );
    if (found) this.at = start + found.length;
    return found;
  }

  /**
   * A backslash protects a quote, and between straight double quotes a backslash too. Any other
   * stays, for it belongs to the API's own escapes, such as \x1b.
   * @returns {Token | undefined}
   */
  quoted() {
    const literal = this.take(ENDS_IN_BACKSLASH);
    if (literal) return { ...literal, text: literal.text.slice(1, -1) };
    const start = this.#start;
    const closers = CLOSERS.get(this.text[start]);
    if (!closers) return undefined;
    const token = this.take(RegExp(`.(?:[^${closers}\\\\]|\\\\.)*[${closers}]`, "sy"));
    if (!token) throw new Mistake({ start, end: start + 1 }, "This quotation mark is not closed.");
    const escaped = closers === '"' ? '"\\' : closers;
    const text = token.text
      .slice(1, -1)
      .replace(/\\(.)/gs, (both, it) => (escaped.includes(it) ? it : both));
    return { ...token, text };
  }
}
