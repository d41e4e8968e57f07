// Requests in TSDS's query language, and about the measurement types that it can ask of.

import { ApiError } from "./client.js";

/** @import { QueryReply } from "../model/query-result.js" */
/** @import { Client } from "./client.js" */

/** @typedef {{name: string, units?: string | null}} TypeValue */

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
  return checked(await client.post("/tsds/services/query.cgi", { method: "query", query }));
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
