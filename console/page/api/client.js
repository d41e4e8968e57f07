// Requests to Calor's public API.

import { ServerClock } from "./clock.js";

/** @import { Instrumentation } from "../model/question.js" */

/** @typedef {{open: boolean, role: string, name: string | null, prefix: string}} Identity */

/** Long enough for probes to attach on a loaded host. */
const PATIENCE_MS = 30_000;

export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 if the server could not be reached.
   * @param {number} [retryAfter] The seconds to wait, if the same request may work then.
   */
  constructor(message, status, retryAfter) {
    super(message);
    this.status = status;
    this.retryAfter = retryAfter;
  }
}

/** Fires `reachability` when `reachable` changes, and `unauthorized` when the token is refused. */
export class Client extends EventTarget {
  clock = new ServerClock();
  reachable = true;
  /** When the server last failed to answer, by its clock. */
  lastOutage = -Infinity;
  /** @type {Identity} */
  identity = { open: false, role: "reader", name: null, prefix: "/ca" };
  #root;
  #token;

  /**
   * @param {string} root The server's URL, with no slash at the end.
   * @param {string | null} token
   */
  constructor(root, token) {
    super();
    this.#root = root;
    this.#token = token;
  }

  get mayWrite() {
    return this.identity.role !== "reader";
  }

  get instrumentationsUrl() {
    return `${this.#root}${this.identity.prefix}/instrumentations`;
  }

  async identify() {
    this.identity = await this.#send("GET", "/whoami");
  }

  /**
   * @param {string} method
   * @param {string} path Below the caller's prefix.
   * @param {object} [body]
   */
  call(method, path, body) {
    return this.#send(method, this.identity.prefix + path, body);
  }

  /**
   * @param {string} path Of an API that is at the same place for every caller.
   * @param {Record<string, string | number>} parameters
   */
  get(path, parameters = {}) {
    const query = new URLSearchParams(
      Object.entries(parameters).map(([name, it]) => [name, `${it}`]),
    );
    return this.#send("GET", query.size > 0 ? `${path}?${query}` : path);
  }

  /**
   * @param {string} path As for `get`.
   * @param {Record<string, string>} form
   */
  post(path, form) {
    return this.#send("POST", path, new URLSearchParams(form));
  }

  /** @returns {Promise<Instrumentation[]>} */
  list() {
    return this.call("GET", "/instrumentations");
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @returns {Promise<any>}
   */
  async #send(method, path, body) {
    const headers = new Headers({ Accept: "application/json" });
    if (this.#token) headers.set("Authorization", `Bearer ${this.#token}`);
    const isForm = body instanceof URLSearchParams;
    if (body && !isForm) headers.set("Content-Type", "application/json");
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const sent = performance.now() / 1000;
    let response, reply;
    try {
      response = await fetch(this.#root + path, {
        method,
        headers,
        signal,
        body: isForm ? body : JSON.stringify(body),
      });
      const stamped = Date.parse(response.headers.get("Date") ?? "") / 1000;
      if (stamped) this.clock.observe(stamped, sent, performance.now() / 1000);
      // What is not JSON comes from a proxy that cannot reach Calor either.
      reply = response.status === 204 ? undefined : await response.json();
    } catch {
      this.lastOutage = this.clock.now();
      this.#setReachable(false);
      throw new ApiError("The server does not answer.", 0, 1);
    }
    this.#setReachable(true);
    if (response.ok) return reply;
    if (response.status === 401) this.dispatchEvent(new Event("unauthorized"));
    // Cloud Analytics, Gnocchi and TSDS each have their own place for it.
    const message =
      reply?.error?.message ??
      reply?.description ??
      reply?.error_text ??
      `The server answered ${response.status}.`;
    const retryAfter = response.headers.get("Retry-After");
    throw new ApiError(message, response.status, retryAfter ? Number(retryAfter) || 1 : undefined);
  }

  /** @param {boolean} reachable */
  #setReachable(reachable) {
    if (reachable === this.reachable) return;
    this.reachable = reachable;
    this.dispatchEvent(new Event("reachability"));
  }
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
