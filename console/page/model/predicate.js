// Predicates in the API's JSON form: combining them, and writing them as text.

import { formatExactly } from "./units.js";

/** @import { Field } from "./catalogue.js" */

/** @typedef {{[operator: string]: [string, string | number] | Predicate[]}} Predicate */

/** @type {Record<string, string>} */
export const SYMBOLS = { eq: "==", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=" };

/**
 * The operands of a predicate if it has this operator, or else the predicate alone.
 * @param {"and" | "or"} operator
 * @param {Predicate} predicate
 * @returns {Predicate[]}
 */
export function terms(operator, predicate) {
  if (operator in predicate) return /** @type {Predicate[]} */ (predicate[operator]);
  return Object.keys(predicate).length > 0 ? [predicate] : [];
}

/**
 * @param {"and" | "or"} operator
 * @param {Predicate[]} parts
 * @returns {Predicate}
 */
export function combine(operator, parts) {
  const flat = parts.flatMap((it) => terms(operator, it));
  const unique = [...new Map(flat.map((it) => [JSON.stringify(it), it])).values()];
  return unique.length > 1 ? { [operator]: unique } : (unique[0] ?? {});
}

/**
 * Whether something from outside, such as a URL, has the form of a predicate.
 * @param {unknown} tree
 * @returns {tree is Predicate}
 */
export function isPredicate(tree, depth = 0) {
  if (typeof tree !== "object" || tree === null || Array.isArray(tree) || depth > 32) return false;
  const entries = Object.entries(tree);
  if (entries.length !== 1) return entries.length === 0;
  const [[operator, operands]] = entries;
  if (!Array.isArray(operands)) return false;
  if (operator === "and" || operator === "or") {
    return operands.every((it) => isPredicate(it, depth + 1));
  }
  const types = operands.map((it) => typeof it).join();
  return Object.hasOwn(SYMBOLS, operator) && /^string,(string|number)$/.test(types);
}

/**
 * @param {Predicate} predicate
 * @param {Field[]} fields
 * @returns {string} Text that `parsePredicate` reads back.
 */
export function printPredicate(predicate, fields, nested = false) {
  const [entry] = Object.entries(predicate);
  if (!entry) return "";
  const [operator, operands] = entry;
  if (operator === "and" || operator === "or") {
    const parts = terms(operator, predicate).map((it) => printPredicate(it, fields, true));
    const text = parts.join(` ${operator} `);
    return nested ? `(${text})` : text;
  }
  const [name, constant] = operands;
  const unit = fields.find((it) => it.name === name)?.unit ?? {};
  const shown =
    typeof constant === "number" ? formatExactly(constant, unit) : JSON.stringify(constant);
  return `${name} ${SYMBOLS[operator]} ${shown}`;
}
