// Requests in TSDS's query language, and about the measurement types that it can ask of.

import { ApiError } from "./client.js";

/** @import { QueryReply } from "../model/query-result.js" */
/** @import { Client } from "./client.js" */

/** @typedef {{name: string, units?: string | null}} TypeValue */

/** A query that the server could not parse. */
export class QueryMistake extends ApiError {
  /**
   * @param {{error_text: string, mistake: {start: number, end: number, problem: string}}} reply
   * @param {string} query
   */
  constructor({ error_text: text, mistake: { start, end, problem } }, query) {
    // The rest of the text quotes the query.
    super(text.slice(0, text.indexOf(`(${problem})`)) + `(${problem})`, 200);
    const bytes = new TextEncoder().encode(query);
    const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
    const index = (/** @type {number} */ byte) => decoder.decode(bytes.subarray(0, byte)).length;
    /** As indices of the query's string, where the server counts bytes. */
    this.place = { start: index(start), end: index(end) };
  }
}

/**
 * TSDS answers a mistake with a status of 200.
 * @param {any} reply
 */
function checked(reply) {
  if (reply.error) throw new ApiError(reply.error_text || "The server refused the request.", 200);
  return reply;
}

/**
 * @param {Client} client
 * @param {Record<string, string>} parameters
 */
async function metadata(client, parameters) {
  return checked(await client.get("/tsds/services/metadata.cgi", parameters)).results ?? [];
}

/**
 * @param {Client} client
 * @param {string} query
 * @returns {Promise<QueryReply>}
 */
export async function runQuery(client, query) {
  const reply = await client.post("/tsds/services/query.cgi", { method: "query", query });
  if (reply.mistake) throw new QueryMistake(reply, query);
  return checked(reply);
}

/**
 * @param {Client} client
 * @returns {Promise<{name: string, label?: string}[]>}
 */
export async function listTypes(client) {
  const all = await metadata(client, { method: "get_measurement_types" });
  // A row with a parent is a classifier of that type.
  return all.filter((/** @type {{parent?: string}} */ it) => !it.parent);
}

/**
 * @param {Client} client
 * @param {string} type
 * @returns {Promise<TypeValue[]>}
 */
export function listValues(client, type) {
  return metadata(client, { method: "get_measurement_type_values", measurement_type: type });
}

/**
 * @param {Client} client
 * @param {string} type
 * @returns {Promise<{name: string, required?: number | null}[]>}
 */
export function listMetaFields(client, type) {
  return metadata(client, { method: "get_meta_fields", measurement_type: type });
}
