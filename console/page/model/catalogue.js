// What the server can measure, as `GET /ca` tells it.

/** @import { Unit } from "./units.js" */

/**
 * @typedef {object} CatalogueReply
 * @property {Record<string, {label: string}>} modules
 * @property {Record<string, {label: string, type?: string}>} fields
 * @property {Record<string, Unit & {arity: string}>} types
 * @property {{module: string, stat: string, label: string, interval: string, fields: string[],
 *   unit?: string, type?: string, description?: string}[]} metrics
 */

/** @typedef {{name: string, label: string, numeric: boolean, unit: Unit}} Field */

/**
 * @typedef {object} Metric
 * @property {string} name Such as `disk.physio_ops`.
 * @property {string} group Its module's label.
 * @property {string} label
 * @property {string} description
 * @property {Field[]} fields The most telling first.
 * @property {Unit} unit
 * @property {string} noun What it counts, where `unit` does not say.
 * @property {boolean} summed Whether values add up over time, or are snapshots.
 */

/** "Who?" is the usual next question, so these lead wherever a metric has them. */
const LEADING = ["execname", "pid", "cgroup"];

/**
 * @param {CatalogueReply} reply
 * @returns {Map<string, Metric>}
 */
export function readCatalogue({ modules, fields, types, metrics }) {
  /** @param {string} name */
  const field = (name) => {
    const unit = types[fields[name].type ?? "string"];
    return { name, label: fields[name].label, numeric: unit.arity === "numeric", unit };
  };
  // A field that few metrics have says the most about those that do.
  const spread = (/** @type {string} */ name) =>
    metrics.filter((it) => it.fields.includes(name)).length;
  /** @param {string} name */
  const rank = (name) => {
    if (name === LEADING[0]) return 0;
    if (spread(name) <= metrics.length / 3) return 1;
    if (LEADING.includes(name)) return 2;
    return spread(name) < metrics.length ? 3 : 4;
  };
  return new Map(
    metrics.map((it) => {
      const name = `${it.module}.${it.stat}`;
      const metric = {
        name,
        group: modules[it.module]?.label ?? it.module,
        label: it.label,
        description: it.description ?? "",
        fields: it.fields.toSorted((a, b) => rank(a) - rank(b)).map(field),
        unit: it.type ? types[it.type] : {},
        noun: it.unit ?? "",
        summed: it.interval === "interval",
      };
      return [name, metric];
    }),
  );
}

/**
 * The metrics that have every word of the query, those with it in their name first.
 * @param {Iterable<Metric>} metrics
 * @param {string} query
 */
export function searchMetrics(metrics, query) {
  const words = query.toLowerCase().split(/\s+/);
  /** @param {Metric} metric */
  const distance = ({ name, group, label, fields, description }) => {
    const places = [
      `${name} ${group} ${label}`,
      fields.map((it) => `${it.name} ${it.label}`).join(" "),
      description,
    ].map((it) => it.toLowerCase());
    const found = words.map((word) => places.findIndex((it) => it.includes(word)));
    return found.includes(-1) ? Infinity : found.reduce((a, b) => a + b);
  };
  // Among equal matches, a count of events is more often meant than their bytes.
  const plainness = (/** @type {Metric} */ it) => Number(query !== "" && it.noun !== "");
  return [...metrics]
    .filter((it) => distance(it) < Infinity)
    .sort((a, b) => distance(a) - distance(b) || plainness(b) - plainness(a));
}

/**
 * The decomposition that a search such as "disk latency" asks for.
 * @param {Metric} metric
 * @param {string} query
 */
export function fieldsNamed(metric, query) {
  const words = query
    .toLowerCase()
    .split(/\s+/)
    .filter((it) => it.length >= 3 && !metric.name.includes(it));
  const named = metric.fields.filter(({ name }) => words.some((it) => name.startsWith(it)));
  const { discrete, numeric } = decompose(
    metric,
    named.map((it) => it.name),
  );
  return [discrete, numeric].flatMap((it) => it?.name ?? []);
}

/**
 * @param {Metric} metric
 * @param {string[]} decomposition
 */
export function decompose(metric, decomposition) {
  const fields = metric.fields.filter((it) => decomposition.includes(it.name));
  return { discrete: fields.find((it) => !it.numeric), numeric: fields.find((it) => it.numeric) };
}
