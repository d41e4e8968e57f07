// A question is what an instrumentation measures, apart from its id and its settings.

import { decompose } from "./catalogue.js";
import { combine, terms } from "./predicate.js";

/** @import { Field, Metric } from "./catalogue.js" */
/** @import { Look } from "./look.js" */
/** @import { Predicate } from "./predicate.js" */

/**
 * @typedef {{metric: string, decomposition: string[], predicate: Predicate, granularity: number}}
 *   Question
 * @typedef {{"retention-time": number, "idle-max": number, "persist-data": boolean,
 *   "archive-policy"?: string}} Settings
 * @typedef {Settings & {id: string, module: string, stat: string, decomposition: string[],
 *   predicate: Predicate, granularity: number, crtime: number, nsources: number,
 *   warnings?: string[], name?: string, "archive-name"?: string}} Instrumentation
 */

/** Keys that stand for something else, so that no predicate can match them. */
const PLACEHOLDERS = ["(other)", "(unknown)"];

/**
 * @param {Instrumentation} instrumentation
 * @returns {Question}
 */
export function questionOf({ module, stat, decomposition, predicate, granularity }) {
  return { metric: `${module}.${stat}`, decomposition, predicate, granularity };
}

/**
 * The body of the request that asks it.
 * @param {Question} question
 */
export function requestFor({ metric, decomposition, predicate, granularity }) {
  const [module, stat] = metric.split(".");
  return { module, stat, decomposition, predicate, granularity };
}

/**
 * @param {Question} a
 * @param {Question} b
 */
export function sameQuestion(a, b) {
  const canonical = (/** @type {Question} */ it) =>
    JSON.stringify([it.metric, it.decomposition.toSorted(), it.predicate, it.granularity]);
  return canonical(a) === canonical(b);
}

/**
 * @param {Question} question
 * @param {Metric} metric
 */
export function titleOf(question, metric) {
  const { discrete, numeric } = decompose(metric, question.decomposition);
  const by = [numeric, discrete].flatMap((it) => it?.label ?? []).join(" and ");
  const named = metric.label.toLowerCase().includes(metric.group.toLowerCase());
  const subject = named ? metric.label : `${metric.group} ${metric.label}`;
  return subject[0].toUpperCase() + subject.slice(1) + (by && ` by ${by}`);
}

/**
 * The question about only what is selected in its chart.
 * @param {Question} question
 * @param {Metric} metric
 * @param {Look} look
 * @returns {Question | undefined} Nothing if a selected key cannot be asked about.
 */
export function narrow(question, metric, { keys, mode, range }) {
  if (keys.some((it) => PLACEHOLDERS.includes(it))) return undefined;
  const { discrete, numeric } = decompose(metric, question.decomposition);
  /** @type {(operator: string, field: Field, constant: string | number) => Predicate} */
  const compare = (operator, field, constant) => ({ [operator]: [field.name, constant] });
  const parts = [question.predicate];
  if (discrete) {
    const each = keys.map((key) => compare(mode === "exclude" ? "ne" : "eq", discrete, key));
    parts.push(combine(mode === "exclude" ? "and" : "or", each));
  }
  if (numeric && range) {
    if (range.from > 0) parts.push(compare("ge", numeric, range.from));
    if (range.to < Infinity) parts.push(compare("lt", numeric, range.to));
  }
  return { ...question, predicate: combine("and", parts) };
}

/**
 * The discrete fields that could still tell something new.
 * @param {Question} question
 * @param {Metric} metric
 */
export function openFields(question, metric) {
  const fixed = terms("and", question.predicate).map((it) => it.eq?.[0]);
  const known = [...fixed, ...question.decomposition];
  return metric.fields.filter((it) => !it.numeric && !known.includes(it.name));
}

/**
 * With this field in place of the decomposition's discrete one.
 * @param {Question} question
 * @param {Metric} metric
 * @param {Field} field
 * @returns {Question}
 */
export function decomposedBy(question, metric, field) {
  const { numeric } = decompose(metric, question.decomposition);
  return { ...question, decomposition: numeric ? [field.name, numeric.name] : [field.name] };
}
