// Reads a predicate in the language of `--where`: `execname == "postgres" and latency > 1ms`.
// The API has no `not`, so negation is carried down to the comparisons.
//
//   any        = all { "or" all }
//   all        = term { "and" term }
//   term       = "not" term | "(" any ")" | comparison
//   comparison = field operator constant | field ["not"] "in" "(" constant { "," constant } ")"

import { parseAmount } from "./amount.js";
import { combine, isPredicate, SYMBOLS } from "./predicate.js";
import { LONE_VALUE, Mistake, Scanner, WORD } from "./predicate-scanner.js";
import { example } from "./units.js";

/** @import { Field } from "./catalogue.js" */
/** @import { Predicate } from "./predicate.js" */
/** @import { Token } from "./predicate-scanner.js" */

export { Mistake };

const SPELLINGS = {
  eq: "== = === is eq",
  ne: "!= <> !== ≠ ne",
  lt: "< lt",
  le: "<= =< ≤ le",
  gt: "> gt",
  ge: ">= => ≥ ge",
};
/** By their spellings, of which the longer come before those that they begin with. */
const OPERATORS = Object.fromEntries(
  Object.entries(SPELLINGS)
    .flatMap(([operator, all]) => all.split(" ").map((it) => [it, operator]))
    .sort(([a], [b]) => b.length - a.length),
);
/** @type {Record<string, string>} */
const OPPOSITES = { eq: "ne", ne: "eq", lt: "ge", le: "gt", gt: "le", ge: "lt" };
/** Bounds the stack. The server has its own limit, on what is left of the parentheses. */
const MAX_DEPTH = 500;

/**
 * @param {string} text
 * @param {Field[]} fields
 * @param {number} [start] Where in the text it begins.
 * @returns {Predicate}
 * @throws {Mistake}
 */
export function parsePredicate(text, fields, start = 0) {
  if (text.slice(start).trimStart().startsWith("{")) return readJson(text, start);
  const scanner = new Scanner(text, start);
  if (scanner.ended) return {};
  // One that was copied from a command may still have its quotes.
  const whole = scanner.quoted();
  if (whole && scanner.ended) {
    return parsePredicate(text.slice(0, whole.end - 1), fields, whole.start + 1);
  }
  scanner.at = start;
  const predicate = new Parser(scanner, fields).any(false, 0);
  if (scanner.ended) return predicate;
  throw new Mistake(scanner.next, `Expected “and” or “or” before ${scanner.next.text}.`);
}

/**
 * The API's own form, whose fields and constants the server checks.
 * @param {string} text
 * @param {number} start
 */
function readJson(text, start) {
  const place = { start, end: text.length };
  let tree;
  try {
    tree = JSON.parse(text.slice(start).trim());
  } catch (error) {
    throw new Mistake(place, `This is not JSON: ${/** @type {Error} */ (error).message}`);
  }
  if (isPredicate(tree)) return tree;
  throw new Mistake(place, 'Expected a predicate of the API, such as {"eq": ["pid", "1"]}.');
}

class Parser {
  #scanner;
  #fields;

  /**
   * @param {Scanner} scanner
   * @param {Field[]} fields
   */
  constructor(scanner, fields) {
    this.#scanner = scanner;
    this.#fields = fields;
  }

  /**
   * @param {boolean} negated
   * @param {number} depth
   * @returns {Predicate}
   */
  any(negated, depth) {
    const parts = [];
    do parts.push(this.#all(negated, depth));
    while (this.#scanner.skip("or", "||", "|"));
    return combine(negated ? "and" : "or", parts);
  }

  /**
   * @param {boolean} negated
   * @param {number} depth
   */
  #all(negated, depth) {
    const parts = [];
    do parts.push(this.#term(negated, depth));
    while (this.#scanner.skip("and", "&&", "&"));
    return combine(negated ? "or" : "and", parts);
  }

  /**
   * @param {boolean} negated
   * @param {number} depth
   */
  #term(negated, depth) {
    const scanner = this.#scanner;
    while (scanner.skip("not", "!")) negated = !negated;
    const opener = scanner.take(/\(/y);
    if (!opener) return this.#comparison(negated);
    if (depth === MAX_DEPTH) throw new Mistake(opener, "There are too many parentheses.");
    const inner = this.any(negated, depth + 1);
    if (!scanner.skip(")")) throw new Mistake(scanner.next, "Expected a closing parenthesis.");
    return inner;
  }

  /**
   * @param {boolean} negated
   * @returns {Predicate}
   */
  #comparison(negated) {
    const scanner = this.#scanner;
    const field = fieldNamed(scanner.quoted() ?? scanner.take(WORD) ?? scanner.next, this.#fields);
    if (scanner.skip("in")) return this.#list(field, negated);
    if (scanner.skip("not")) {
      if (scanner.skip("in")) return this.#list(field, !negated);
      throw new Mistake(scanner.next, "Expected “not in (a, b)”, or “is not”.");
    }
    const operator = this.#operator(field);
    const constant = this.#constant(field, LONE_VALUE);
    return { [negated ? OPPOSITES[operator] : operator]: [field.name, constant] };
  }

  /** @param {Field} field */
  #operator(field) {
    const scanner = this.#scanner;
    const place = scanner.next;
    const spelling = scanner.skip(...Object.keys(OPERATORS)) ?? "";
    const operator = spelling === "is" && scanner.skip("not") ? "ne" : OPERATORS[spelling];
    const allowed = field.numeric ? Object.keys(SYMBOLS) : ["eq", "ne"];
    if (allowed.includes(operator)) return operator;
    const symbols = allowed.map((it) => SYMBOLS[it]).join(" ");
    throw new Mistake(place, `After ${field.name}, expected “in” or one of ${symbols}`);
  }

  /**
   * @param {Field} field
   * @param {boolean} negated
   */
  #list(field, negated) {
    const scanner = this.#scanner;
    if (!scanner.skip("(")) throw new Mistake(scanner.next, "Expected a list, such as (a, b).");
    /** @type {Predicate[]} */
    const parts = [];
    do parts.push({ [negated ? "ne" : "eq"]: [field.name, this.#constant(field, WORD)] });
    while (scanner.skip(","));
    if (scanner.skip(")")) return combine(negated ? "and" : "or", parts);
    throw new Mistake(scanner.next, "Expected a comma or a closing parenthesis.");
  }

  /**
   * @param {Field} field
   * @param {RegExp} bare What it is if it has no quotes.
   * @returns {string | number}
   */
  #constant(field, bare) {
    const scanner = this.#scanner;
    if (!field.numeric) {
      const token = scanner.quoted() ?? scanner.take(bare);
      if (token) return token.text;
      throw new Mistake(scanner.next, `Expected a value for ${field.name}.`);
    }
    const token = scanner.quoted() ?? this.#withUnit(scanner.take(bare));
    const amount = token && parseAmount(token.text, field.unit);
    if (amount !== undefined) return amount;
    throw new Mistake(token ?? scanner.next, `Expected an amount, such as ${example(field.unit)}.`);
  }

  /**
   * The unit of `1 ms` is a word of its own.
   * @param {Token | undefined} number
   */
  #withUnit(number) {
    const word = this.#scanner.peek(WORD);
    if (!number || !word || !/\d$/.test(number.text)) return number;
    const others = ["and", "or", ...this.#fields.map((it) => it.name)];
    if (others.includes(word.text.toLowerCase())) return number;
    this.#scanner.take(WORD);
    return { text: `${number.text} ${word.text}`, start: number.start, end: word.end };
  }
}

/**
 * @param {Token} token
 * @param {Field[]} fields
 */
function fieldNamed(token, fields) {
  const name = token.text.trim().toLowerCase().replaceAll("-", "_");
  const field = fields.find((it) => it.name === name);
  if (field) return field;
  if (!/^\w/.test(name)) throw new Mistake(token, "Expected the name of a field.");
  const [near] = fields
    .filter((it) => editDistance(it.name, name) <= 2 || it.name.startsWith(name))
    .sort((a, b) => editDistance(a.name, name) - editDistance(b.name, name));
  const hint = near ? ` Did you mean ${near.name}?` : "";
  throw new Mistake(token, `This metric has no field ${token.text}.${hint}`);
}

/**
 * @param {string} a
 * @param {string} b
 */
function editDistance(a, b) {
  let above = Array.from({ length: b.length + 1 }, (_, n) => n);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + Number(a[i] !== b[j])));
    }
    above = row;
  }
  return above[b.length];
}
