// Reads a predicate from text such as `execname == "postgres" and latency > 1ms`.

import { combine, SYMBOLS } from "./predicate.js";
import { example, parseAmount } from "./units.js";

/** @import { Field } from "./catalogue.js" */
/** @import { Predicate } from "./predicate.js" */

/** @typedef {{text: string, at: number}} Token */

const TOKEN = /"(?:[^"\\]|\\.)*"|'[^']*'|[=!<>]=?|&&|\|\||[()]|[^\s"'=!<>()&|]+|\S/g;
const SYNONYMS = new Map([
  ["=", "=="],
  ["&&", "and"],
  ["||", "or"],
]);

/** Says what is wrong, and which characters are. */
export class Mistake extends Error {
  /**
   * @param {Token} token
   * @param {string} message
   */
  constructor(token, message) {
    super(message);
    this.start = token.at;
    this.end = token.at + token.text.length;
  }
}

/**
 * @param {string} text
 * @param {Field[]} fields
 * @returns {Predicate}
 * @throws {Mistake}
 */
export function parsePredicate(text, fields) {
  const tokens = [...text.matchAll(TOKEN)].map((it) => ({ text: it[0], at: it.index }));
  if (tokens.length === 0) return {};
  const next = () => tokens.shift() ?? { text: "", at: text.length };
  /** @param {string} word */
  const take = (word) => tokens.length > 0 && spelling(tokens[0]) === word && Boolean(next());

  /**
   * @param {"and" | "or"} operator
   * @param {() => Predicate} operand
   */
  function chain(operator, operand) {
    const parts = [operand()];
    while (take(operator)) parts.push(operand());
    return combine(operator, parts);
  }

  /** @returns {Predicate} */
  const expression = () => chain("or", () => chain("and", term));

  function term() {
    if (take("(")) {
      const inner = expression();
      if (!take(")")) throw new Mistake(next(), "Expected a closing parenthesis.");
      return inner;
    }
    const field = readField(next(), fields);
    const operator = readOperator(next(), field);
    /** @type {Predicate} */
    const comparison = { [operator]: [field.name, readConstant(next(), field)] };
    return comparison;
  }

  const predicate = expression();
  if (tokens.length > 0)
    throw new Mistake(tokens[0], `Expected “and” or “or” before ${tokens[0].text}.`);
  return predicate;
}

/** @param {Token} token */
function spelling({ text }) {
  return SYNONYMS.get(text) ?? text.toLowerCase();
}

/**
 * @param {Token} token
 * @param {Field[]} fields
 */
function readField(token, fields) {
  const name = spelling(token);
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
 * @param {Token} token
 * @param {Field} field
 */
function readOperator(token, field) {
  const allowed = field.numeric ? Object.keys(SYMBOLS) : ["eq", "ne"];
  const operator = allowed.find((it) => SYMBOLS[it] === spelling(token));
  if (operator) return operator;
  const symbols = allowed.map((it) => SYMBOLS[it]).join(" ");
  throw new Mistake(token, `After ${field.name}, expected one of ${symbols}`);
}

/**
 * @param {Token} token
 * @param {Field} field
 * @returns {string | number}
 */
function readConstant(token, field) {
  const { text } = token;
  if (field.numeric) {
    const amount = parseAmount(text, field.unit);
    if (amount !== undefined) return amount;
    throw new Mistake(token, `Expected an amount, such as ${example(field.unit)}.`);
  }
  if (text === '"' || text === "'") throw new Mistake(token, "This quotation mark is not closed.");
  if (text.startsWith("'")) return text.slice(1, -1);
  // Any other backslash stays, for it belongs to the API's own escapes, such as \x1b.
  if (text.startsWith('"')) return text.slice(1, -1).replace(/\\(["\\])/g, "$1");
  if (/^[^=!<>()&|]/.test(text)) return text;
  throw new Mistake(token, `Expected a value for ${field.name}.`);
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
