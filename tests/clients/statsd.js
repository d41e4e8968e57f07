// Flushes statsd's figures through statsd-librato-backend, as statsd itself would.
// Usage: node statsd.js URL TOKEN SECOND

import { EventEmitter } from "node:events";
import backend from "statsd-librato-backend";

const [api, token, second] = process.argv.slice(2);
const events = new EventEmitter();
const librato = { api, token, email: "someone@example.com", host: "Web1", tags: { role: "web" } };
const log = (message, level) => {
  if (level === "LOG_ERR" || level === "LOG_CRIT") throw new Error(message);
};
backend.init(0, { librato, flushInterval: 1000, debug: true }, events, { log });
events.emit("flush", Number(second), {
  counters: { "hits#page=home": 3 },
  gauges: { depth: 7 },
  timers: { wait: [1, 2, 4] },
  timer_data: {},
  sets: {},
  pctThreshold: [],
});
