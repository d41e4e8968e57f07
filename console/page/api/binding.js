// Keeps a question tied to an instrumentation that answers it. A restarted server may have lost
// the instrumentation and given its id to another, so an id is never trusted unchecked.

import { questionOf, requestFor, sameQuestion } from "../model/question.js";
import { ApiError } from "./client.js";
import { awaitsConsent } from "./consent.js";

/** @import { Instrumentation, Question, Settings } from "../model/question.js" */
/** @import { Client } from "./client.js" */

/** A closed tab should not leave probes behind for long. An open one keeps its own in use. */
const IDLE_MAX = 900;

/** Nothing answers the question, and the console will not ask it unbidden. */
export class Unanswered extends Error {}

export class Binding {
  /** @type {Instrumentation | undefined} As last seen. */
  instrumentation;
  /** When it last answered, by the server's clock. */
  seenAt = -Infinity;
  /** From this time on, what was read under the id belonged to another question. */
  taintedFrom = Infinity;
  #client;
  #ledger;
  #mayCreate = true;

  /**
   * @param {Client} client
   * @param {Pick<Storage, "getItem" | "setItem">} ledger Remembers what this tab created.
   * @param {Question} question
   * @param {string} [id] Where to look first.
   */
  constructor(client, ledger, question, id) {
    this.#client = client;
    this.#ledger = ledger;
    this.question = question;
    this.id = id;
  }

  get path() {
    return `/instrumentations/${this.id}`;
  }

  /** Whether this tab created the instrumentation. */
  get owned() {
    const created = this.#ledger.getItem(`created ${this.id}`);
    return this.changeable && created === String(this.instrumentation?.crtime);
  }

  /** As last seen. */
  get archived() {
    return this.id !== undefined && Boolean(this.instrumentation?.["archive-policy"]);
  }

  /** One with a name is declared in the server's configuration. */
  get changeable() {
    return this.#client.mayWrite && Boolean(this.instrumentation) && !this.instrumentation?.name;
  }

  allowCreation() {
    this.#mayCreate = true;
  }

  /** Makes sure of the instrumentation: the known one, another that asks the same, or a new one. */
  async check() {
    const found = await this.#find();
    if (found && this.#answers(found)) return this.#adopt(found);
    if (found && this.instrumentation) this.taintedFrom = Math.floor(found.crtime / 1000);
    // Whoever deletes an instrumentation wants its cost gone, so only accidents are undone.
    if (this.#mayCreate && this.id !== undefined && this.instrumentation && !found) {
      this.#mayCreate = await this.#lostByAccident(this.instrumentation);
    }
    this.id = undefined;

    const twin = (await this.#client.list()).find((it) => this.#answers(it));
    if (twin) return this.#adopt(twin);
    if (!this.#client.mayWrite) {
      throw new Unanswered("Nothing is measuring this, and a reader's token cannot start it.");
    }
    if (!this.#mayCreate) throw new Unanswered("The instrumentation was deleted on the server.");
    if (awaitsConsent()) throw new Unanswered("Another site linked to this, so it is not started.");
    return this.#create();
  }

  /** @param {Partial<Settings>} settings */
  async update(settings) {
    if (!(await this.#stillThere())) throw new Unanswered("The instrumentation no longer exists.");
    this.#adopt(await this.#client.call("PUT", this.path, settings));
  }

  async delete() {
    if (await this.#stillThere()) await this.#client.call("DELETE", this.path);
  }

  /** Deletes it, unless it is archived. Someone else may have seen to that a moment ago. */
  async release() {
    if ((await this.#stillThere()) && !this.archived) await this.#client.call("DELETE", this.path);
  }

  async #stillThere() {
    const found = await this.#find();
    const same = found !== undefined && found.crtime === this.instrumentation?.crtime;
    if (same) this.instrumentation = found;
    return same;
  }

  async #create() {
    const before = this.instrumentation;
    const settings = {
      "idle-max": before?.["idle-max"] ?? IDLE_MAX,
      "retention-time": before?.["retention-time"],
      "persist-data": before?.["persist-data"],
    };
    const body = { ...requestFor(this.question), ...settings };
    const created = await this.#client.call("POST", "/instrumentations", body);
    this.#ledger.setItem(`created ${created.id}`, String(created.crtime));
    return this.#adopt(created);
  }

  /** @returns {Promise<Instrumentation | undefined>} */
  async #find() {
    if (this.id === undefined) return undefined;
    try {
      return await this.#client.call("GET", this.path);
    } catch (error) {
      if (error instanceof ApiError && error.status === 404) return undefined;
      throw error;
    }
  }

  /** @param {Instrumentation} instrumentation */
  #answers(instrumentation) {
    return sameQuestion(questionOf(instrumentation), this.question);
  }

  /** @param {Instrumentation} instrumentation */
  #adopt(instrumentation) {
    this.instrumentation = instrumentation;
    this.question = questionOf(instrumentation);
    this.id = instrumentation.id;
    this.seenAt = this.#client.clock.now();
    this.#mayCreate = true;
    return instrumentation;
  }

  /**
   * Whether the server restarted, or this tab slept until the instrumentation expired.
   * @param {Instrumentation} lost
   */
  async #lostByAccident(lost) {
    const unseen = this.#client.clock.now() - this.seenAt;
    if (this.#client.lastOutage >= this.seenAt) return true;
    const expires = lost["idle-max"] > 0 && !lost["archive-policy"];
    if (expires && unseen >= lost["idle-max"]) return true;
    // A quick restart fits between two requests. Not every role may read the status.
    const status = await this.#client.call("GET", "/admin/status").catch(() => undefined);
    const uptime = status?.ticks ? status.ticks.punctual + status.ticks.missed : Infinity;
    return this.#client.lastOutage >= this.seenAt || uptime < unseen + 1;
  }
}
