// Moves the timeline with the server's clock, and has every feed keep up with it.

/** @import { Timeline } from "../model/timeline.js" */
/** @import { Client } from "./client.js" */
/** @import { Feed } from "./feed.js" */

const ROUND_MS = 200;
/** The server needs a moment to collect a second that has ended. */
const SETTLE = 0.1;
/** Charts move together with their new slots, but do not wait long for a slow one. */
const WAIT_MS = 400;
const HEARTBEAT_MS = 3000;

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

/**
 * @param {Client} client
 * @param {Timeline} timeline
 * @param {() => Feed[]} feeds
 * @param {AbortSignal} signal
 */
export async function poll(client, timeline, feeds, signal) {
  let heartbeatDue = 0;
  while (!signal.aborted) {
    const now = Math.floor(client.clock.now() - SETTLE);
    const syncs = feeds().map((it) => it.sync(timeline.windowAt(now)).catch(reportError));
    await Promise.race([Promise.all(syncs), sleep(WAIT_MS)]);
    if (now !== timeline.now) timeline.advance(now);
    // With no feed to notice it, the end of an outage would never show. The client tells of failures.
    if (!client.reachable && performance.now() > heartbeatDue) {
      heartbeatDue = performance.now() + HEARTBEAT_MS;
      client.identify().catch(() => {});
    }
    await sleep(ROUND_MS);
  }
}
